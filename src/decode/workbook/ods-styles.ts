/** What matters of an OpenDocument file's styles: which hide a sheet, and which pad a number with zeros. */
import type { Attributes } from '../xml/parser.js';
import { damaged, MOST_ENTRIES } from './model.js';

export class OdsStyles {
  readonly #hidden = new Set<string>();
  readonly #padding = new Set<string>();
  /** For a cell style, its number style, or else the style that it is based on. */
  readonly #bases = new Map<string, string>();
  #current = '';
  #count = 0;

  open(name: string, attributes: Attributes): void {
    if (name === 'style:style' || /^number:\w+-style$/.test(name)) {
      if (++this.#count > MOST_ENTRIES) throw damaged(`it has more than ${MOST_ENTRIES} styles`);
      this.#current = attributes['style:name'] ?? '';
      const base = attributes['style:data-style-name'] ?? attributes['style:parent-style-name'];
      if (base !== undefined) this.#bases.set(this.#current, base);
    } else if (name === 'style:table-properties' && attributes['table:display'] === 'false') {
      this.#hidden.add(this.#current);
    } else if (name === 'number:number' && Number(attributes['number:min-integer-digits']) > 1) {
      const isWhole = Number(attributes['number:decimal-places'] ?? 0) === 0;
      if (isWhole && attributes['number:grouping'] !== 'true') this.#padding.add(this.#current);
    }
  }

  hides(tableStyle: string | undefined): boolean {
    return this.#hidden.has(tableStyle ?? '');
  }

  pads(cellStyle: string | undefined): boolean {
    for (
      let [style, steps] = [cellStyle, 0];
      style !== undefined && steps < 16;
      style = this.#bases.get(style), steps++
    ) {
      if (this.#padding.has(style)) return true;
    }
    return false;
  }
}
