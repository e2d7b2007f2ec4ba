import { printableLines } from './text.js';

const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const CLEAR_LINE = '\x1b[2K';
const CLEAR_BELOW = '\x1b[J';

/** The terminal's alternate screen, redrawn in place. Closing it leaves the last text on the ordinary one. */
export class Screen {
  #text = '';
  readonly #redraw = (): void => {
    const lines = this.#text.split('\n');
    const room = this.terminal.rows || lines.length;
    const shown =
      lines.length > room ? [...lines.slice(0, room - 1), `(${lines.length - room + 1} more lines)`] : lines;
    this.terminal.write(HOME + shown.map((line) => CLEAR_LINE + line).join('\n') + CLEAR_BELOW);
  };

  constructor(private readonly terminal: NodeJS.WriteStream) {
    terminal.write(ENTER);
    terminal.on('resize', this.#redraw);
  }

  show(text: string): void {
    this.#text = printableLines(text);
    this.#redraw();
  }

  close(): void {
    this.terminal.off('resize', this.#redraw);
    this.terminal.write(`${LEAVE}${this.#text}\n`);
  }
}
