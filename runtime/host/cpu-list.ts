/** Linux's notation for a set of logical CPUs. */
import { range } from '../../src/nest/lists.ts';

/** `0-7,64-71` */
export function parseCpuList(list = ''): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    range(Number(last) - Number(first) + 1).map((step) => Number(first) + step),
  );
}
