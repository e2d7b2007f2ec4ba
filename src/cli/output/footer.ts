/** One line at the foot of the terminal, on standard error, that other output scrolls past. */

const CLEAR_LINE = '\r\x1b[2K';

let footer = '';

/** The line must fit the terminal's width. An empty one removes the footer. */
export function setFooter(line: string): void {
  if (line !== footer) process.stderr.write(CLEAR_LINE + line);
  footer = line;
}

export function writeAbove(stream: NodeJS.WriteStream, text: string): void {
  if (footer) process.stderr.write(CLEAR_LINE);
  stream.write(text);
  if (footer) process.stderr.write(footer);
}
