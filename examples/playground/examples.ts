/** What the editor starts with, by title. */
export const EXAMPLES: Readonly<Record<string, string>> = {
  'Matrix product': `const A = random(500, 500);
const B = random(500, 500);

// k is not in the output's index, so it is summed.
compare(
  {
    inputs: { a: [A, 'i,k'], b: [B, 'k,j'] },
    outputs: { c: { index: 'i,j' } },
  },
  ({ a, b }) => a * b,
);`,

  'Shortest paths': `const D = random(500, 500);

// The same loops as a product, with min for the sum.
compare(
  {
    inputs: { x: [D, 'i,k'], y: [D, 'k,j'] },
    outputs: { d: { index: 'i,j', reduce: 'min' } },
  },
  ({ x, y }) => x + y,
);`,

  'Kernel density': `const points = random(4000, 3);

// A ':' gives the callback a whole row.
compare(
  {
    inputs: { p: [points, 'i,:'], q: [points, 'j,:'], width: 0.2 },
    outputs: { density: { index: 'i' } },
  },
  ({ p, q, width }) => {
    let squared = 0;
    for (let d = 0; d < 3; d++) squared += (p[d] - q[d]) ** 2;
    return Math.exp(-squared / (2 * width * width));
  },
);`,

  'Convolution with a ReLU': `const image = random(56, 56, 64);
const filters = random(3, 3, 64, 64);

compare(
  {
    inputs: {
      x: [image, 'h+r-1,w+s-1,c', { pad: 0 }],
      f: [filters, 'r,s,c,k'],
    },
    outputs: {
      y: { index: 'h,w,k', finish: (sum) => Math.max(sum, 0) },
    },
    loops: { h: 56, w: 56 },
  },
  ({ x, f }) => x * f,
);`,
};
