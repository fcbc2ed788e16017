/** Compiles a nest for a CPU backend: normalise, schedule, lower, then print and load. */
import type { Body } from '../../src/body/graph.ts';
import { withIntegerLanes } from '../../src/body/integers/index.ts';
import { deepen } from '../../src/ir/deepen.ts';
import type { FlatNest } from '../../src/ir/flat-nest.ts';
import { normalise, type Portion } from '../../src/ir/normalise.ts';
import { verify } from '../../src/ir/verify.ts';
import { lower } from '../../src/lower/cpu/lower.ts';
import { BoundedCache } from '../../src/nest/cache.ts';
import { hasStores, type Nest } from '../../src/nest/nest.ts';
import type { Memories } from '../../src/schedule/cpu/memories.ts';
import { scheduleNest } from '../../src/schedule/cpu/schedule.ts';
import type { Backend } from '../backends/backend.ts';
import { detectedCaches } from '../host/caches.ts';
import { debugStage, isDebugging } from '../host/diagnostics.ts';
import { PAUSE, type Task } from '../host/task.ts';
import { availableThreads } from '../host/threads.ts';
import { hasWorkers } from '../host/workers.ts';
import type { CompileBlock } from '../run/blocks/kernels.ts';
import { CpuExecutable, type LoadedProgram } from '../run/cpu/executable.ts';
import type { Executable } from '../run/executable.ts';
import { compileInBlocks } from './blocks.ts';
import { listBody } from './list-body.ts';
import { type CompileOptions, copyOptions, type RunOptions } from './options.ts';
import { ZeroPointGuard } from './zero-points.ts';

/** For each backend, by form and strategy, so that nests of many sizes share one. */
const programs: Partial<Record<Backend['name'], BoundedCache<string, LoadedProgram>>> = {};
const MOST_PROGRAMS = 256;

export function* compileForCpu(
  backend: Backend,
  nest: Nest,
  given: Body,
  options: CompileOptions,
): Task<Executable> {
  const isInBlocks = options.rank !== undefined || hasStores(nest);
  // States that wait between blocks are laid out in the nest's own precision.
  const body = backend.name === 'js' ? given : withIntegerLanes(nest, given, !isInBlocks);
  if (isInBlocks)
    return yield* compileInBlocks(nest, body, options, blockCompiler(backend, copyOptions(options)));
  const flat = normalised(nest, body, options);
  // A user's tile counts elements, and not words.
  const deep = options.tile ? undefined : deepen(nest, flat, (yield* backend.target()).dots);
  const executable = yield* compileKernel(backend, nest, deep?.nest ?? flat, body.key, options);
  if (!deep || deep.presumed.size === 0) return executable;
  return new ZeroPointGuard(
    executable,
    deep.presumed,
    plainCompiler(backend, flat, body.key, copyOptions(options)),
  );
}

function normalised(nest: Nest, body: Body, { tile }: CompileOptions, portion?: Portion): FlatNest {
  debugStage('body', () => listBody(body));
  return normalise(nest, body, Object.keys(tile || {}), portion);
}

/** These two are apart from their caller, so that a cached executable cannot keep a nest's arrays alive. */
function blockCompiler(backend: Backend, options: CompileOptions): CompileBlock {
  return (block) => {
    const flat = normalised(block.nest, block.body, options, block);
    return compileKernel(backend, withoutEarlierStates(block.nest, block), flat, block.body.key, options);
  };
}

function plainCompiler(
  backend: Backend,
  flat: FlatNest,
  bodyKey: string,
  options: CompileOptions,
): (nest: Nest) => Task<Executable> {
  return (nest) => compileKernel(backend, nest, flat, bodyKey, options);
}

function* compileKernel(
  backend: Backend,
  nest: Nest,
  flat: FlatNest,
  bodyKey: string,
  options: CompileOptions,
): Task<CpuExecutable> {
  const target = yield* backend.target();
  debugStage('normalised nest', () => ({
    ...flat,
    outputs: flat.outputs.map(({ reducer }) => reducer.key),
    effects: flat.effects.length,
  }));

  const schedule = scheduleNest(flat, bodyKey, {
    target,
    memories: memoriesFor(flat, options),
    threads:
      backend.name === 'js' || !hasWorkers()
        ? 1
        : (options.threads ?? options.rank?.cores ?? availableThreads()),
    threadsAreALimit: options.threads === undefined,
  });
  const { strategy, fused, codeKey, blocking, parts } = schedule;
  debugStage('schedule', () => ({
    ...(fused ? { computed: fused.fusion.blocks, strategies: fused.strategies } : { strategy }),
    block: blocking.block,
    outer: blocking.outer,
    parts,
  }));

  const cache = (programs[backend.name] ??= new BoundedCache(MOST_PROGRAMS));
  let loaded = cache.get(codeKey);
  if (!loaded) {
    yield PAUSE;
    const lowered = lower(schedule);
    if (isDebugging()) verify(lowered.program);
    yield PAUSE;
    const kernel = yield* backend.load(lowered.program, nest);
    debugStage(`${backend.name} code`, () => kernel.source);
    loaded = cache.set(codeKey, { backend, lowered, kernel });
  }
  return new CpuExecutable(schedule, loaded);
}

/** The arrays of earlier states come after the user's inputs, and the callback must not see them. */
function withoutEarlierStates(nest: Nest, portion: Portion): Nest {
  const first = portion.partial?.[0].earlier[0];
  return first === undefined ? nest : { ...nest, inputs: nest.inputs.slice(0, first) };
}

function memoriesFor({ names }: FlatNest, { cache = {}, M, tile }: RunOptions): Memories {
  const detected = detectedCaches().sizes;
  const { l1 = detected.l1, l2 = detected.l2, l3 = detected.l3 } = cache;
  if (tile === false) return { l1, l2, l3, M, tile: names.map(() => Infinity) };
  const sides = tile && names.map((name) => (Object.hasOwn(tile, name) ? tile[name] : undefined));
  return { l1, l2, l3, M, tile: sides };
}
