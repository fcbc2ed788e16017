/** HTML and SVG in which every value is escaped, unless it is markup itself. */

export class Markup {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

type Content = Markup | string | number | readonly Content[];

/** A tag for template literals. */
export function markup(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.reduce((text, part, i) => text + render(values[i - 1]) + part));
}

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (typeof content === 'number') return String(Number(content.toFixed(1)));
  if (typeof content === 'string')
    return content.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
  return content.map(render).join('\n');
}
