import { describeRandomNests } from '../support/backends.ts';

describeRandomNests('js', 90);
