import { describeRandomNests } from '../support/backends.ts';

describeRandomNests('jit', 60);
