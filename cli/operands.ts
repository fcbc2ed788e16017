/** Opens the array that a word names: `a.npy`, or `weights.safetensors:name`. */
import { type FileArray, openNpy, openSafetensors } from '../runtime/io/index.ts';
import { quote, refuse } from './command.ts';

/** A path may hold colons, and so may a tensor's name. */
const TENSOR = /^(?<path>.*?\.safetensors)(?::(?<name>.*))?$/is;
const NAMES_SHOWN = 5;

export function isSafetensors(word: string): boolean {
  return TENSOR.test(word);
}

export function openOperand(word: string): FileArray {
  const { path, name } = TENSOR.exec(word)?.groups ?? {};
  if (path === undefined) return openNpy(word);
  const tensors = openSafetensors(path);
  if (name !== undefined && name in tensors) return tensors[name];

  const names = Object.keys(tensors);
  if (names.length === 0) refuse(`File '${path}' holds no tensors. Give another.`);
  const fault = name === undefined ? 'needs the name of a tensor' : `has no tensor ${quote(name)}`;
  const shown = names.slice(0, NAMES_SHOWN).map((known) => `'${known}'`);
  const rest = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  refuse(`File '${path}' ${fault}. After a colon, write one of ${shown.join(', ')}${rest}.`);
}
