export { createNpy, type FileArray, openNpy, openSafetensors } from './file-arrays.ts';
export { readNpy, writeNpy } from './whole-arrays.ts';
