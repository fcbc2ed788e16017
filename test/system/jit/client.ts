/**
 * Runs the jit's checks in a process of its own, where a stray access ends only that. It reports through a file, since
 * pipes fail under Wine, and names each check there before it starts.
 */
import { writeFileSync } from 'node:fs';
import { CPU_BACKENDS } from '../../../runtime/compile/select.ts';
import { perform } from '../../../runtime/host/task.ts';
import { checksFor, loadVectorAt } from '../../jit/checks.ts';
import { guarded, spillingBackend } from '../../jit/variants.ts';

const [report, variant, firstSeed, nest, callback, program] = process.argv.slice(2);

const unguarded = variant.includes('spilling') ? spillingBackend() : CPU_BACKENDS.jit();
const jit = variant.includes('guarded') ? guarded(unguarded) : unguarded;
CPU_BACKENDS.jit = () => jit;

const failures = [];
process.on('warning', ({ message }) => failures.push(message));
const checks = checksFor(Number(firstSeed), {
  nest: Number(nest),
  callback: Number(callback),
  program: Number(program),
});
const stray = /straying (-?\d+)/.exec(variant)?.[1];
if (stray)
  checks.splice(
    0,
    Infinity,
    ['staying', () => loadVectorAt(jit, 0)],
    ['straying', () => loadVectorAt(jit, Number(stray))],
  );
for (const [name, check] of checks) {
  writeFileSync(report, JSON.stringify({ diedIn: name, failures }));
  try {
    await check();
  } catch (error) {
    failures.push(`${name}: ${error.message.slice(0, 1000)}`);
  }
}
writeFileSync(
  report,
  JSON.stringify({
    host: `${process.platform} ${process.arch}`,
    dots: perform(jit.target()).dots,
    checks: checks.length,
    failures,
  }),
);
