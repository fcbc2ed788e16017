import { type Backend, needingAddOn } from '../backend.ts';

export const nativeBackend: Backend = needingAddOn('native');
