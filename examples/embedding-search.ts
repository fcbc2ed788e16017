/** "Did you mean": finds the functions of Node's library whose names are nearest to some misspelt ones. */
import assert from 'node:assert/strict';
import { zeros } from 'nestile';
import { knn } from 'nestile/kernels';

const DIMENSIONS = 256;
const MODULES = ['child_process', 'crypto', 'dns', 'fs', 'http', 'net', 'os', 'path', 'url', 'util', 'zlib'];
const INTENDED = {
  readfilsync: 'readFileSync',
  creatHash: 'createHash',
  brotlyDecompres: 'brotliDecompress',
  networkInterface: 'networkInterfaces',
  promissify: 'promisify',
};

/** Counts each run of three letters in a bucket chosen by its hash. A model's embeddings are searched alike. */
function embed(texts: readonly string[]): ReturnType<typeof zeros> {
  const vectors = zeros([texts.length, DIMENSIONS], 'float32');
  texts.forEach((text, row) => {
    const codes = Buffer.from(` ${text.toLowerCase()} `);
    for (let at = 0; at + 3 <= codes.length; at++) {
      const bucket = (Math.imul(codes.readUIntBE(at, 3), 0x9e3779b1) >>> 16) % DIMENSIONS;
      vectors.set(row, bucket, vectors.get(row, bucket) + 1);
    }
  });
  return vectors;
}

const modules: object[] = await Promise.all(MODULES.map((name) => import(`node:${name}`)));
const names = [...new Set(modules.flatMap(Object.keys))].filter((name) => /^[a-z]/.test(name));
const queries = Object.keys(INTENDED);

const { distances, indices } = knn(embed(queries), embed(names), 3, { metric: 'cosine' });

console.log(`Nearest of ${names.length} names, with cosine distances:`);
Object.entries(INTENDED).forEach(([query, intended], row) => {
  const found = [0, 1, 2].map(
    (rank) => `${names[indices.get(row, rank)]} ${distances.get(row, rank).toFixed(2)}`,
  );
  console.log(`  ${query.padEnd(18)}${found.join(', ')}`);
  assert.equal(names[indices.get(row, 0)], intended);
});
