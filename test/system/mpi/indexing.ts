/** Argument: a folder. */
import { connect } from '../../../runtime/mpi/index.ts';
import { indexingFaults } from '../../mpi/indexing-on-ranks.ts';

console.log(JSON.stringify(indexingFaults(connect(), process.argv[2], 'jit')));
