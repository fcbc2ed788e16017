/**
 * The 24 default contractions of the TCCG benchmark (Springer and Bientinesi, arXiv:1607.00145;
 * github.com/HPAC/tccg), at its sizes for f32. Its tensors are column-major, so each term is reversed here.
 * The extents are those of a, b, c and so on.
 */
export const TCCG: readonly (readonly [group: string, subscripts: string, extents: readonly number[]])[] = [
  ['intensli', 'adb,cd->cba', [384, 384, 24, 384]],
  ['intensli', 'acd,db->cba', [384, 24, 376, 384]],
  ['intensli', 'aebd,ce->dcba', [96, 84, 24, 96, 96]],
  ['intensli', 'aced,eb->dcba', [96, 24, 84, 96, 84]],
  ['intensli', 'dabe,ec->dcba', [96, 84, 24, 84, 96]],
  ['intensli', 'dabfe,fc->edcba', [48, 36, 24, 36, 48, 36]],
  ['intensli', 'afbce,df->edcba', [48, 36, 36, 24, 48, 48]],
  ['intensli', 'dacfe,fb->edcba', [48, 24, 36, 36, 48, 36]],
  ['ao2mo', 'ae,dcbe->dcba', [96, 84, 84, 84, 96]],
  ['ao2mo', 'be,dcea->dcba', [96, 84, 84, 84, 96]],
  ['ao2mo', 'ce,deba->dcba', [96, 84, 84, 84, 96]],
  ['ccsd', 'ca,bc->ba', [7248, 7240, 7248]],
  ['ccsd', 'dca,cbd->ba', [384, 376, 376, 384]],
  ['ccsd', 'dac,bcd->ba', [384, 376, 384, 384]],
  ['ccsd', 'dca,bd->cba', [384, 376, 376, 384]],
  ['ccsd', 'cda,db->cba', [384, 384, 376, 376]],
  ['ccsd', 'ceda,dbe->cba', [96, 84, 84, 84, 96]],
  ['ccsd', 'fbea,ecfd->dcba', [96, 84, 84, 96, 84, 84]],
  ['ccsd', 'fbea,cedf->dcba', [96, 84, 84, 84, 84, 96]],
  ['ccsd', 'dfae,cebf->dcba', [96, 84, 84, 84, 96, 96]],
  ['ccsd_t', 'aged,cbfg->fedcba', [24, 20, 20, 24, 20, 20, 24]],
  ['ccsd_t', 'bged,cafg->fedcba', [24, 20, 20, 24, 20, 20, 24]],
  ['ccsd_t', 'cged,bafg->fedcba', [24, 20, 20, 24, 20, 20, 24]],
  ['ccsd_t', 'bgfd,caeg->fedcba', [24, 20, 20, 24, 20, 20, 24]],
];
