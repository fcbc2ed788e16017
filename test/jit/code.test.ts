import { describe, it } from 'vitest';
import { jitBackend } from '../../runtime/backends/jit/index.ts';
import { describeIntegerVectors } from '../support/integer-vectors.ts';
import { checksFor } from './checks.ts';

describeIntegerVectors(() => jitBackend);

// Other files have the random nests and callbacks, and the system tests have all of these on other targets.
describe('jit', () => it.each(checksFor(0, { program: 30 }))('%s', (_, check) => check()));
