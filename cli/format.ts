/** Numbers and tables as people read them. */

export function formatCount(value: number): string {
  return value < 1e15 ? Math.round(value).toLocaleString('en-US') : value.toExponential(2);
}

export function formatDecimal(value: number): string {
  return String(Number(value.toFixed(4)));
}

/** Three digits, with their trailing zeros: `1.00`, `15.9`, `2,048`. */
export function formatFigure(value: number): string {
  return value < 999 ? value.toPrecision(3) : formatCount(value);
}

/** How many times `reference` a value is. Nothing is once nothing. */
export function formatRatio(value: number, reference: number): string {
  return `${formatFigure(value === reference ? 1 : value / reference)}×`;
}

/** `i=64 j=8` */
export function formatByName(values: Readonly<Record<string, number>>): string {
  const pairs = Object.entries(values).map(([name, value]) => `${name}=${formatDecimal(value)}`);
  return pairs.join(' ') || 'none';
}

/** Rows with their columns lined up. An empty row is a blank line. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const width = (column: number): number =>
    Math.max(...rows.map((row) => (column < row.length - 1 ? row[column].length : 0)));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(width(column)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
