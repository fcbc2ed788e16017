/** What a launcher's environment says about this process. */

/** The two binary interfaces. Intel MPI, MVAPICH and Cray's MPI have MPICH's. */
export type Family = 'openmpi' | 'mpich';

export interface Launch {
  /** PMIx tells only the rank, and Hydra with `-pmi-port` only the rank too. */
  readonly size: number | undefined;
  readonly rank: number;
  /** The libraries that can work with this launcher, the likeliest first. */
  readonly families: readonly Family[];
  /** Whether the launcher stops the other ranks when one fails. By default `srun` leaves them waiting. */
  readonly stopsJob: boolean;
  /** The socket to the launcher, where a rank inherits one. */
  readonly descriptor: number | undefined;
}

type Environment = Record<string, string | undefined>;

/** Set by a process that has taken its rank, since its children inherit the launcher's variables. */
const CLAIM = 'NESTILE_MPI_CLAIMED';

/** Undefined if the process is alone: started by no launcher, as the only rank, or by a rank. */
export function launchOf(env: Environment): Launch | undefined {
  const launch = readLaunch(env);
  return launch?.size === 1 || env[CLAIM] === identityOf(env) ? undefined : launch;
}

export function claimRank(env: Environment): void {
  env[CLAIM] = identityOf(env);
}

/** Differs for the ranks of a job that a rank's child launches in its turn. */
function identityOf(env: Environment): string {
  return [env.PMIX_NAMESPACE, env.PMI_FD, env.PMI_PORT, env.SLURM_STEP_ID, readLaunch(env)?.rank].join();
}

/** `mpirun` comes before Slurm, since inside an allocation it starts its own daemons with `srun`. */
function readLaunch(env: Environment): Launch | undefined {
  const read = (name: string): number | undefined =>
    /^\d+$/.test(env[name] ?? '') ? Number(env[name]) : undefined;

  const size = read('OMPI_COMM_WORLD_SIZE');
  if (size !== undefined) {
    const rank = read('OMPI_COMM_WORLD_RANK') ?? 0;
    return { size, rank, families: ['openmpi'], stopsJob: true, descriptor: undefined };
  }
  // A batch script has SLURM_NTASKS too, but is one process. Only `srun` makes a step.
  const stepSize = read('SLURM_STEP_NUM_TASKS');
  const pmiRank = read('PMI_RANK') ?? read('PMI_ID');
  if (pmiRank !== undefined) {
    const isHydra = read('MPI_LOCALNRANKS') !== undefined;
    const families: Family[] = isHydra ? ['mpich'] : ['mpich', 'openmpi'];
    return { size: read('PMI_SIZE'), rank: pmiRank, families, stopsJob: isHydra, descriptor: read('PMI_FD') };
  }
  const rank = read('PMIX_RANK') ?? (stepSize === undefined ? undefined : read('SLURM_PROCID'));
  if (rank === undefined) return undefined;
  return { size: stepSize, rank, families: ['openmpi', 'mpich'], stopsJob: false, descriptor: undefined };
}
