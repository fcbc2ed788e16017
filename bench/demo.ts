/** `npm run demo`: MobileNet V1's pointwise layers as one nest each, checked and timed beside untiled loops. */
import { compileNest } from 'nestile';
import { blank } from './harness/arrays.ts';
import { command } from './harness/command.ts';
import { calling } from './harness/contender.ts';
import { runSuite, type Row } from './harness/run.ts';
import type { Contender } from './harness/suite.ts';
import { table, type Column } from './harness/tables.ts';
import { QUICK } from './harness/timing.ts';
import { formatNumber, formatRatio, inUnit, ratio, spreadOf } from './harness/verdicts.ts';
import { V1_POINTWISE } from './workloads/layer-shapes.ts';
import { layerCase, type LayerOperands } from './workloads/layer.ts';
import { formatTile } from './workloads/product.ts';
import { untiledLayer } from './workloads/untiled.ts';

const SPEED_UP = { subject: 'nestile', against: ['untiled'] };
const backends = new Set<string>();

function nestLayer({ size, filters, x, weights, bias, activation }: LayerOperands): Contender {
  const nest = compileNest(
    {
      inputs: { x: [x, 'n,h,w,c'], f: [weights, 'k,c'], bias: [bias, 'k'] },
      outputs: {
        y: {
          index: 'n,h,w,k',
          into: blank([1, size, size, filters]),
          finish: activation
            ? (sum, { bias }) => Math.min(Math.max(sum + bias, 0), 6)
            : (sum, { bias }) => sum + bias,
        },
      },
    },
    ({ x, f }) => x * f,
    { threads: 1 },
  );
  backends.add(nest.backend);
  return calling(() => nest.run().y, { note: formatTile(nest.plan.tile) });
}

const cases = V1_POINTWISE.map((layer, i) => {
  const name = i < V1_POINTWISE.length - 1 ? `conv_pw_${i + 1}` : 'conv_preds';
  const shape = `${layer.size}x${layer.size}, ${layer.channels} to ${layer.filters}`;
  return layerCase(`${name.padEnd(10)}  ${shape}`, layer, 'nhwc', (operands) => ({
    nestile: () => nestLayer(operands),
    untiled: () => untiledLayer(operands, Infinity),
  }));
});

function layerTable(rows: readonly Row[]): string {
  const figures = (heading: string, cell: (row: Row) => string): Column => ({
    heading,
    cells: rows.map(cell),
    numeric: true,
  });
  return table([
    { heading: 'Layer', cells: rows.map(({ name }) => name) },
    { heading: 'Tile', cells: rows.map(({ timings }) => timings.nestile.note ?? '') },
    figures('ms', ({ timings }) => (timings.nestile.seconds * 1e3).toFixed(3)),
    figures('GFLOP/s', ({ timings, work }) => formatNumber(inUnit(timings.nestile.seconds, work, 'GFLOP/s'))),
    figures('Untiled ms', ({ timings }) => (timings.untiled.seconds * 1e3).toFixed(1)),
    figures('Speed-up', (row) => formatRatio(ratio(row, SPEED_UP)!)),
  ]);
}

await command(async () => {
  console.log("MobileNet V1's pointwise layers, with bias and ReLU6 fused, on one thread");
  const { rows, failures } = await runSuite(
    { cases },
    {
      threads: 1,
      effort: QUICK,
      onRow: (_, done, total) => process.stderr.write(done < total ? '.' : '.\n'),
    },
  );
  if (failures.length > 0) throw new Error(failures.join('\n'));
  console.log(`\n${layerTable(rows)}\n`);
  console.log(`Backend: ${[...backends].join(', ')}. Sampled cells of every result agree with sums in f64.`);
  console.log(`The geometric mean of the speed-ups is ${formatRatio(spreadOf(rows, SPEED_UP)!.mean)}.`);
});
