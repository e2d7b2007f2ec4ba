/** For formats that have all sheets in one XML document, which is streamed once. */
import type { Chunks } from '../bytes/chunks.js';
import type { Meter } from '../bytes/meter.js';
import { notAWorkbook } from '../foreign.js';
import { parseXml, type XmlHandler } from '../xml/parser.js';
import { damaged, type Sheet, type SheetRow } from './model.js';

const MOST_SHEETS = 10_000;

/** A sheet starts, or a row comes so many times. */
export type SheetEvent = Omit<Sheet, 'rows'> | { readonly row: SheetRow; readonly times: number };

export interface Content extends XmlHandler {
  /** The handler adds to them, and `sheetsIn` takes them. */
  readonly events: SheetEvent[];
}

export async function* sheetsIn(text: Chunks, content: Content, meter: Meter): AsyncGenerator<Sheet> {
  const slices = parseXml(text, content, meter);
  const { events } = content;
  const hasMore = async (): Promise<boolean> => {
    while (events.length === 0) if ((await slices.next()).done) return events.length > 0;
    return true;
  };
  async function* rows(): AsyncGenerator<SheetRow[]> {
    while (await hasMore()) {
      const [event] = events;
      if (!event || 'name' in event) return;
      events.shift();
      const { row, times } = event;
      for (let done = 0; done < times;) {
        const length = Math.min(times - done, Math.ceil(2 ** 14 / row.cells.length));
        yield Array.from({ length }, () => ({ ...row, number: row.number + done++, cells: row.cells.slice() }));
      }
    }
  }
  try {
    let count = 0;
    while (await hasMore()) {
      const event = events.shift();
      if (!event || !('name' in event)) continue;
      if (++count > MOST_SHEETS) throw damaged(`it has more than ${MOST_SHEETS} sheets`);
      yield { ...event, rows };
    }
    if (count === 0) throw notAWorkbook();
  } finally {
    await slices.return(undefined);
  }
}

/** An attribute that counts rows, columns or spaces. */
export function countIn(attribute: string | undefined, absent = 1): number {
  if (attribute === undefined) return absent;
  if (!/^\d{1,10}$/.test(attribute)) throw damaged('a count is no number');
  return Math.max(absent, Number(attribute));
}
