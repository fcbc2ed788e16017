import { compileNest, NestError, type CompiledNest, type RunOptions } from 'nestile';
import { awaiting } from '../harness/contender.ts';
import { Absent, type Contender, type Suite } from '../harness/suite.ts';
import { makeOperands, product, productName, productOracle, type Operands } from '../workloads/product.ts';

const REMEDY =
  'docs/contributing.md, under GPU tests, says how to install the GPU packages and a software adapter.';

function adapterOf(nest: Pick<CompiledNest, 'explain'>): string | undefined {
  return /^Adapter: (.*)\.$/m.exec(nest.explain())?.[1];
}

async function onGpu({ a, b }: Operands, options: RunOptions): Promise<Contender> {
  const nest = compileNest(
    { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j' } } },
    ({ a, b }) => a * b,
    options,
  );
  // The first run opens the device and compiles the kernels.
  await nest.runAsync().catch((error: unknown) => {
    throw error instanceof NestError && error.code === 'BACKEND_UNAVAILABLE' ? new Absent(REMEDY) : error;
  });
  return awaiting(async () => (await nest.runAsync()).c, { note: adapterOf(nest), dispose: nest.dispose });
}

export default {
  title: 'GPU backends',
  method:
    'The time of `runAsync` on a compiled f32 product, with the copies to and from the device. `b` is `resident`. ' +
    'Each row names its adapter. A software adapter runs on the CPU: its times show that the path works and gives ' +
    'the right result, and say nothing about the speed of a GPU.',
  unit: 'ms',
  threads: [1],
  cases: [product(256, 256, 256), product(196, 256, 128), product(1024, 1, 1024)].map((shape) => ({
    name: productName(shape),
    setUp() {
      const operands = makeOperands(shape);
      return {
        oracle: productOracle(operands),
        contenders: {
          webgpu: () => onGpu(operands, { backend: 'webgpu', resident: ['b'] }),
          'gpu.js': () => onGpu(operands, { backend: 'gpu.js', resident: ['b'] }),
        },
      };
    },
  })),
  comparisons: [],
} satisfies Suite;
