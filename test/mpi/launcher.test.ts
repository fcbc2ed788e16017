import { expect, test } from 'vitest';
import { claimRank, launchOf } from '../../runtime/mpi/launcher.ts';
import { libraryFiles } from '../../runtime/mpi/library.ts';

const OPEN_MPI = {
  OMPI_COMM_WORLD_SIZE: '4',
  OMPI_COMM_WORLD_RANK: '2',
  PMIX_RANK: '2',
  PMIX_NAMESPACE: '77',
};
const HYDRA = { PMI_SIZE: '4', PMI_RANK: '2', PMI_FD: '6', MPI_LOCALNRANKS: '4' };
const SRUN = { SLURM_STEP_NUM_TASKS: '8', SLURM_PROCID: '5', SLURM_STEP_ID: '0' };

test.each([
  ["Open MPI's mpirun", OPEN_MPI, { size: 4, rank: 2, families: ['openmpi'], stopsJob: true }],
  ['Hydra', HYDRA, { size: 4, rank: 2, families: ['mpich'], stopsJob: true, descriptor: 6 }],
  ['Hydra with a port', { PMI_ID: '1', PMI_PORT: 'a:1', MPI_LOCALNRANKS: '2' }, { size: undefined, rank: 1 }],
  ['mpirun in an allocation', { ...SRUN, ...OPEN_MPI }, { size: 4, rank: 2 }],
  ['srun', SRUN, { size: 8, rank: 5, families: ['openmpi', 'mpich'], stopsJob: false }],
  [
    'srun with PMI-2',
    { ...SRUN, PMI_SIZE: '8', PMI_RANK: '5' },
    { families: ['mpich', 'openmpi'], stopsJob: false },
  ],
  ['PMIx alone', { PMIX_RANK: '0' }, { size: undefined, rank: 0 }],
])('%s is recognised', (_, env, launch) => {
  expect(launchOf(env)).toMatchObject(launch);
});

test.each([
  ['no launcher', {}],
  ['a batch script', { SLURM_NTASKS: '8', SLURM_PROCID: '0' }],
  ['one rank', { OMPI_COMM_WORLD_SIZE: '1', OMPI_COMM_WORLD_RANK: '0' }],
  ['emptied variables', { OMPI_COMM_WORLD_SIZE: '', PMI_RANK: '' }],
])('with %s, a process is alone', (_, env) => {
  expect(launchOf(env)).toBeUndefined();
});

test("a rank's child is alone, but the ranks of a job that it launches are not", () => {
  const inherited = { ...OPEN_MPI };
  claimRank(inherited);
  expect(launchOf(inherited)).toBeUndefined();
  expect(launchOf({ ...inherited, PMIX_NAMESPACE: '78' })).toMatchObject({ size: 4 });
});

test('libraries are tried in the order of their families, under the names of the platform', () => {
  expect(libraryFiles(['mpich', 'openmpi'], 'linux')).toEqual([
    'libmpich.so.12',
    'libmpi.so.12',
    'libmpi.so.40',
  ]);
  expect(libraryFiles(['openmpi'], 'darwin')).toContain('/opt/homebrew/lib/libmpi.40.dylib');
});
