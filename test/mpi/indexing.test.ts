import { expect, test } from 'vitest';
import { connect } from '../../runtime/mpi/index.ts';
import { scratchFolders } from '../support/scratch.ts';
import { indexingFaults } from './indexing-on-ranks.ts';

const newFolder = scratchFolders();

test('lookups, where, pad modes and means agree with runUntiled on files and on distributed arrays', () => {
  expect(indexingFaults(connect(), newFolder(), 'js')).toEqual([]);
});
