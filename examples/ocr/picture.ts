/** Draws a line of text, and turns it into the network's input. */
import { fileURLToPath } from 'node:url';
import { type NestArray, runNest } from 'nestile';
import { make, registerFont } from 'pureimage';

export const HEIGHT = 48;
export const WIDTH = 192;

/** Black on white, as RGBA bytes. */
export function drawText(text: string): Uint8Array {
  registerFont(
    fileURLToPath(import.meta.resolve('dejavu-fonts-ttf/ttf/DejaVuSans.ttf')),
    'DejaVu',
  ).loadSync();
  const bitmap = make(WIDTH, HEIGHT);
  const context = bitmap.getContext('2d');
  context.fillStyle = 'white';
  context.fillRect(0, 0, WIDTH, HEIGHT);
  context.fillStyle = 'black';
  context.font = '32px DejaVu';
  context.fillText(text, 4, 35);
  return bitmap.data;
}

/** The three colours of each pixel. Half a turn is the same bytes, read with negative strides. */
export function coloursOf(rgba: Uint8Array, upsideDown: boolean): NestArray {
  const step = upsideDown ? -4 : 4;
  const offset = upsideDown ? rgba.length - 4 : 0;
  return { data: rgba, shape: [HEIGHT, WIDTH, 3], stride: [step * WIDTH, step, 1], offset };
}

/** Scales bytes to the range from -1 to 1, on which the network was trained. */
export function normalise(colours: NestArray, into: NestArray, index: string): void {
  runNest(
    { inputs: { byte: [colours, 'h,w,c'] }, outputs: { x: { index, into } } },
    ({ byte }) => byte / 127.5 - 1,
  );
}
