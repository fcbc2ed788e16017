/** Kingma and Ba's Adam, as three nests that each update an array in place. */
import { compileNest, zeros } from 'nestile';
import type { Tensor } from './network.ts';

const [MEAN_DECAY, SQUARE_DECAY] = [0.9, 0.999];

/** Moves some weights against a gradient. */
export type Update = (gradient: Tensor, rate: number) => void;

export function adam({ data: weights }: Tensor): Update {
  const [mean, square] = [0, 1].map(() => zeros([weights.length], 'float32').data);
  const averaging = (
    average: Float32Array,
    decay: number,
    of: (g: number) => number,
  ): ((g: Float32Array) => unknown) => {
    const { run } = compileNest(
      {
        inputs: { old: [average, 'i'], g: [weights, 'i'], decay, of },
        outputs: { next: { index: 'i', into: average } },
      },
      ({ old, g, decay, of }) => decay * old + (1 - decay) * of(g),
    );
    return (g) => run({ g });
  };
  const averages = [averaging(mean, MEAN_DECAY, (g) => g), averaging(square, SQUARE_DECAY, (g) => g * g)];
  const descent = compileNest(
    {
      inputs: { old: [weights, 'i'], mean: [mean, 'i'], square: [square, 'i'], rate: 0 },
      outputs: { next: { index: 'i', into: weights } },
    },
    ({ old, mean, square, rate }) => old - (rate * mean) / (Math.sqrt(square) + 1e-8),
  );

  let steps = 0;
  return (gradient, rate) => {
    steps++;
    for (const average of averages) average(gradient.data);
    // Both averages start at 0, and so are too small at first.
    descent.run({ rate: (rate * Math.sqrt(1 - SQUARE_DECAY ** steps)) / (1 - MEAN_DECAY ** steps) });
  };
}
