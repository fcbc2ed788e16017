import { nativeBackend } from '../../runtime/backends/native/index.ts';
import { describeIntegerVectors } from '../support/integer-vectors.ts';

describeIntegerVectors(() => nativeBackend);
