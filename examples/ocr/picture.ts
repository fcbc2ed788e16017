/** Draws a line of text, and turns it into a network's input. */
import { fileURLToPath } from 'node:url';
import { type NestArray, runNest } from 'nestile';
import { make, registerFont } from 'pureimage';

export const HEIGHT = 48;
const MARGIN = 4;
const FONT = '32px DejaVu';

export interface Picture {
  /** RGBA bytes. */
  readonly data: Uint8Array;
  readonly width: number;
}

registerFont(fileURLToPath(import.meta.resolve('dejavu-fonts-ttf/ttf/DejaVuSans.ttf')), 'DejaVu').loadSync();

/** Black on white, and as wide as the text needs. */
export function drawText(text: string): Picture {
  const ruler = make(1, 1).getContext('2d');
  ruler.font = FONT;
  const width = Math.ceil(ruler.measureText(text).width) + 2 * MARGIN;
  const bitmap = make(width, HEIGHT);
  const context = bitmap.getContext('2d');
  context.fillStyle = 'white';
  context.fillRect(0, 0, width, HEIGHT);
  context.fillStyle = 'black';
  context.font = FONT;
  context.fillText(text, MARGIN, 35);
  return bitmap;
}

/** The three colours of each pixel. Half a turn is the same bytes, read with negative strides. */
export function coloursOf({ data, width }: Picture, upsideDown: boolean): NestArray {
  const step = upsideDown ? -4 : 4;
  const offset = upsideDown ? data.length - 4 : 0;
  return { data, shape: [HEIGHT, width, 3], stride: [step * width, step, 1], offset };
}

/**
 * Scales bytes to the range from -1 to 1, on which the networks were trained. The line is cut to the width of
 * `into`, or repeated to fill it: `s` makes its columns a window, which may be of another width.
 */
export function normalise(colours: NestArray, into: NestArray, index: string): void {
  runNest(
    {
      inputs: { byte: [colours, 'h,w+s,c', { pad: 'wrap' }] },
      outputs: { x: { index, into } },
      loops: { s: 1 },
    },
    ({ byte }) => byte / 127.5 - 1,
  );
}
