/** The generated blocks of a Markdown page. The prose around them is the author's. */
import type { Verdict } from '../harness/verdicts.ts';

const opening = (name: string): string => `<!-- generated: ${name} -->`;
const CLOSING = '<!-- end -->';

/** Replaces the block of this name, or adds it at the end of the page. */
export function withBlock(page: string, name: string, text: string): string {
  const block = `${opening(name)}\n\n${text}\n\n`;
  const start = page.indexOf(opening(name));
  if (start < 0) return `${page}\n${block}${CLOSING}\n`;
  const end = page.indexOf(CLOSING, start);
  const next = page.indexOf('<!-- generated:', start + 1);
  if (end < 0 || (next >= 0 && next < end)) throw new Error(`The block ${name} has lost its ${CLOSING}.`);
  return page.slice(0, start) + block + page.slice(end);
}

export interface Findings {
  readonly title: string;
  readonly hardware?: string;
  readonly verdicts: readonly Verdict[];
}

/** A suite's block ends with its verdicts, so that the summary and the chart need only the page. */
export function findingsComment(findings: Findings): string {
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' ? Number(value.toPrecision(4)) : value;
  return `<!-- findings: ${JSON.stringify(findings, rounded).replaceAll('>', '\\u003e')} -->`;
}

export function findingsOf(page: string): Findings[] {
  return [...page.matchAll(/<!-- findings: (.*) -->/g)].map(([, json]) => JSON.parse(json) as Findings);
}
