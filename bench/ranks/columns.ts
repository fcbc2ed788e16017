/** The kinds of column that the sections' tables share. */
import { type Column, table } from '../harness/tables.ts';
import { formatNumber, formatRatio } from '../harness/verdicts.ts';

export type ColumnOf<Row> = (rows: readonly Row[]) => Column;

export function tableOf<Row>(rows: readonly Row[], columns: readonly ColumnOf<Row>[]): string {
  return table(columns.map((column) => column(rows)));
}

export function text<Row>(heading: string, cell: (row: Row) => string, numeric = false): ColumnOf<Row> {
  return (rows) => ({ heading, cells: rows.map(cell), numeric });
}

export function figure<Row>(heading: string, value: (row: Row) => number): ColumnOf<Row> {
  return text(heading, (row) => formatNumber(value(row)), true);
}

export function megabytes<Row>(heading: string, bytes: (row: Row) => number): ColumnOf<Row> {
  return figure(`${heading}, MB`, (row) => bytes(row) / 1e6);
}

export function ratio<Row>(heading: string, value: (row: Row) => number): ColumnOf<Row> {
  return text(heading, (row) => formatRatio(value(row)), true);
}

export function outcome<Row>(heading: string, isMet: (row: Row) => boolean): ColumnOf<Row> {
  return text(heading, (row) => (isMet(row) ? 'met' : '**missed**'));
}

/** The loops that are cut, each with its number of parts. */
export function split<Row>(
  heading: string,
  parts: (row: Row) => Readonly<Record<string, number>>,
): ColumnOf<Row> {
  return text(heading, (row) => {
    const cut = Object.entries(parts(row)).filter(([, count]) => count > 1);
    return cut.map(([loop, count]) => `${loop}/${count}`).join(' ');
  });
}
