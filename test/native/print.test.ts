import { nativeBackend } from '../../runtime/backends/native/index.ts';
import { describeIntegerVectors } from '../support/integer-vectors.ts';
import { describeNarrowTypes } from './narrow-types.ts';

describeIntegerVectors(() => nativeBackend);
describeNarrowTypes(() => nativeBackend);
