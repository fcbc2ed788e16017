/**
 * Trains a convolutional network on Fashion-MNIST, and checks it on the 10,000 test images. `network.ts` has the layers.
 *
 * On Debian it needs dataset-fashion-mnist.
 */
import assert from 'node:assert/strict';
import { runNest, zeros } from 'nestile';
import { readImages, readLabels, SIDE } from '../fashion-mnist/dataset.ts';
import { seeded } from '../random.ts';
import { adam } from './adam.ts';
import { backward, createLoss, createNetwork, forward } from './network.ts';

const [BATCH, CLASSES] = [50, 10];
const PEAK_RATE = 0.004;
const WANTED_ACCURACY = 0.88;
const BAR = 30;

const random = seeded(1);
const [images, labels] = [zeros([BATCH, SIDE, SIDE, 1], 'float32'), new Uint8Array(BATCH)];
const [train, test] = (['train', 't10k'] as const).map((part) => ({
  pixels: readImages(part),
  classes: readLabels(part),
}));

const start = performance.now();
const network = createNetwork(images.shape, CLASSES, random);
const withLoss = [...network, createLoss([BATCH, CLASSES], labels)];
const updates = new Map(
  network.flatMap(({ weights }) => Object.values(weights)).map((weights) => [weights, adam(weights)]),
);

console.log(
  `Fashion-MNIST (Zalando Research, MIT licence): one pass over ${train.classes.length.toLocaleString('en-US')} images.`,
);
const order = shuffled(train.classes.length);
const steps = order.length / BATCH;
let recentLoss = Math.log(CLASSES);
for (let step = 0; step < steps; step++) {
  load(train, (n) => order[step * BATCH + n]);
  const values = forward(withLoss, images);
  // The rate rises for the first twentieth of the steps, and then falls to 0.
  const rate = PEAK_RATE * Math.min((20 * (step + 1)) / steps, 1 - step / steps);
  for (const [weights, gradient] of backward(withLoss, values)) updates.get(weights)?.(gradient, rate);
  recentLoss += (values[withLoss.length].get() - recentLoss) / 50;
  showProgress(step + 1, recentLoss);
}

let right = 0;
for (let first = 0; first < test.classes.length; first += BATCH) {
  load(test, (n) => first + n);
  const scores = forward(network, images)[network.length];
  const spec = {
    inputs: { score: [scores, 'n,k'] },
    outputs: { best: { index: 'n', reduce: 'argmax' } },
  } as const;
  right += runNest(spec, ({ score }) => score).best.data.filter((best, n) => best === labels[n]).length;
}
const accuracy = right / test.classes.length;
console.log(
  `${(100 * accuracy).toFixed(2)}% of the test images are classed rightly, after ${secondsSoFar()} s.`,
);
assert(accuracy >= WANTED_ACCURACY, 'The network has not learnt as well as it should.');

/** Fills the batch, with pixels from 0 to 1. */
function load({ pixels, classes }: typeof train, imageAt: (n: number) => number): void {
  const size = SIDE * SIDE;
  for (let n = 0; n < BATCH; n++) {
    const image = imageAt(n);
    labels[n] = classes[image];
    for (let at = 0; at < size; at++) images.data[n * size + at] = pixels[image * size + at] / 255;
  }
}

function shuffled(length: number): number[] {
  const keys = Array.from({ length }, random);
  return [...keys.keys()].sort((a, b) => keys[a] - keys[b]);
}

function secondsSoFar(): string {
  return ((performance.now() - start) / 1000).toFixed(0);
}

/** On a terminal it redraws one line, and elsewhere it prints ten. */
function showProgress(done: number, loss: number): void {
  const { isTTY } = process.stdout;
  if (done % (steps / (isTTY ? 100 : 10)) !== 0) return;
  const bar = '█'.repeat(Math.round((BAR * done) / steps)).padEnd(BAR, '·');
  const percent = `${Math.round((100 * done) / steps)}%`.padStart(4);
  process.stdout.write(
    `${bar} ${percent}  loss ${loss.toFixed(3)}  ${secondsSoFar()} s${isTTY && done < steps ? '\r' : '\n'}`,
  );
}
