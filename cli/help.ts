export const HELP = `Plan and time the tiling of a loop nest.

Usage
  nestile plan  SUBSCRIPTS BOUND... [options]   the tile, its memory traffic, and the least possible
  nestile bench SUBSCRIPTS BOUND... [options]   tiled, untiled and plain loops, timed here
  nestile machine                               the caches, threads and backends that were found

  SUBSCRIPTS are as in numpy.einsum, in quotes. Give a BOUND for each letter; their order is the
  order of the untiled loops.

Options of plan and bench
  -M, --memory SIZE     the fast memory: words (6144) or bytes (48K, 1MiB)
                        default: this machine's L1 cache for plan, all its caches for bench
      --dtype TYPE      float64 (default) or float32, or f64 or f32: the size of a word

Options of plan
      --line SIZE       make the rows of blocks whole cache lines: words (8) or bytes (64B)
  -P, --processors N    also split the nest among N processors
      --html FILE       write a self-contained page with the blocks and a chart of traffic against M

Options of bench
      --backend NAME    auto (default), jit, native, wasm or js
      --threads N       default: as many as the nest can use

Options of every command
      --json            print the result as JSON
  -h, --help            print this text
  -v, --version         print the version

Examples
  nestile plan 'ik,kj->ij' i=4096 j=8 k=4096 -M 48KiB
  nestile plan 'nhwc,kc->nhwk' n=1 h=56 w=56 c=128 k=128 --dtype float32 --html plan.html
  nestile bench 'ik,kj->ij' i=1024 j=1024 k=1024`;
