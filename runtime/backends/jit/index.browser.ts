import { type Backend, needingAddOn } from '../backend.ts';

export const jitBackend: Backend = needingAddOn('jit');
