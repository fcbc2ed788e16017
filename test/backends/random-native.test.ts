import { describeRandomNests } from '../support/backends.ts';

describeRandomNests('native', 12);
