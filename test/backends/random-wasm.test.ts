import { describeRandomNests } from '../support/backends.ts';

describeRandomNests('wasm', 60);
