/** scijs's matrix product. */
import { blank, type Tensor } from '../harness/arrays.ts';
import { filling, slice } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';
import type { Operands } from '../workloads/product.ts';
import { loadPeer } from './load.ts';

export async function ndarrayGemm({ m, n, k, a, b, dtype }: Operands): Promise<Contender> {
  const gemm = (await loadPeer<{ default: (...arrays: Tensor[]) => void }>('ndarray-gemm')).default;
  // Enough rows for its own blocking to work.
  const { rows, share } = slice(m, m * n * k, 6e7);
  const [top, c] = [a.hi(rows, k), blank([rows, n], dtype)];
  return filling(c, () => gemm(c, top, b), { share });
}
