/** HTML in which text cannot become markup: only what the `html` tag made is ever inserted as it is. */
export interface Markup {
  readonly markup: string;
}

type Content = string | number | false | null | undefined | Markup | readonly Content[];

export function html(parts: TemplateStringsArray, ...contents: readonly Content[]): Markup {
  return { markup: parts.map((part, index) => part + render(contents[index])).join('') };
}

function render(content: Content): string {
  if (content === false || content === null || content === undefined) return '';
  if (typeof content !== 'object') return String(content).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
  return 'markup' in content ? content.markup : content.map(render).join('');
}
