/** Everything that one procedure is written with. */
import type { Program } from '../../ir/program.ts';
import type { Architecture, IntSelector } from './architecture.ts';
import type { Frame } from './frame.ts';
import { IntWriter } from './ints.ts';
import { ProcedureWriter } from './procedure-writer.ts';
import { SumWriter } from './sums.ts';
import { VectorWriter } from './vectors.ts';

export interface Writers {
  readonly code: ProcedureWriter;
  readonly select: IntSelector;
  readonly sums: SumWriter;
  readonly ints: IntWriter;
  readonly vectors: VectorWriter;
}

export function writersFor(architecture: Architecture, frame: Frame, { precision, lanes }: Program): Writers {
  const code = new ProcedureWriter(frame);
  const select = architecture.selectInts(code);
  const sums = new SumWriter(code, select, architecture.largestScale);
  const vectors = new VectorWriter(
    code,
    select,
    architecture.selectVectors(code, precision),
    precision,
    lanes,
  );
  return { code, select, sums, ints: new IntWriter(select, sums), vectors };
}
