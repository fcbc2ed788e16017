export const HELP = `Plan and time the tiling of a loop nest, or run one over files.

Usage
  nestile plan  SUBSCRIPTS BOUND... [options]   the tile, its memory traffic, and the least possible
  nestile bench SUBSCRIPTS BOUND... [options]   tiled, untiled and plain loops, timed here
  nestile run   SUBSCRIPTS INPUT... -o FILE     an einsum of files of any size, alone or under mpirun
  nestile machine                               the caches, threads and backends that were found

  SUBSCRIPTS are as in numpy.einsum, in quotes. Give a BOUND for each letter; their order is the
  order of the untiled loops. An INPUT is a .npy file, or a tensor, as in weights.safetensors:name.
  Windows, lookups and conditions, such as h+r, [ids] and j<=i, need the library's runNest.

Options of plan and bench
  -M, --memory SIZE     the fast memory: words (6144) or bytes (48K, 1MiB)
                        default: this machine's L1 cache for plan, all its caches for bench
      --dtype TYPE      float64 (default) or float32, or f64 or f32: the size of a word

Options of plan
      --line SIZE       make the rows of blocks whole cache lines: words (8) or bytes (64B)
  -P, --processors N    also split the nest among N processors
      --html FILE       write a self-contained page with the blocks and a chart of traffic against M

Options of run
  -o, --output FILE     the .npy file to write; an old one is replaced only by a complete result
  -M, --memory SIZE     the bytes that each rank's blocks may occupy (512MiB, 2G)
                        default: a quarter of this machine's memory, shared among its ranks
      --dtype TYPE      of the result: float64, float32, float16, or int or uint of 8, 16 or 32 bits
                        default: float32 for inputs of float32 or narrower floats, else float64

Options of bench and run
      --backend NAME    auto (default), jit, native, wasm or js
      --threads N       default: as many as the nest can use

Options of every command
      --json            print the result as JSON
  -h, --help            print this text
  -v, --version         print the version

Examples
  nestile plan 'ik,kj->ij' i=4096 j=8 k=4096 -M 48KiB
  nestile plan 'nhwc,kc->nhwk' n=1 h=56 w=56 c=128 k=128 --dtype float32 --html plan.html
  nestile bench 'ik,kj->ij' i=1024 j=1024 k=1024
  nestile run 'ik,kj->ij' a.npy b.npy -o c.npy --memory 512MiB`;
