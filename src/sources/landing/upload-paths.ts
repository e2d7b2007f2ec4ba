/** Where uploads land, and where their keys are kept. */
import { hash, randomBytes } from 'node:crypto';

const UPLOAD = /^([^/]+)\/upload-(\d{8}T\d{9}Z-[\da-f]{8}|-)[^/]*$/;

/** With the rest of the name, within the 255 bytes that file systems allow. */
const NAME_BYTES = 150;

/** The stream to which a landed path was uploaded, if it is an upload's. */
export function uploadedTo(path: string): string | undefined {
  return UPLOAD.exec(path)?.[1];
}

/**
 * Each upload gets a name of its own, and they sort by time. With no `time` the name depends on `suggested` alone, so
 * that an upload replaces the last of that name.
 */
export function uploadPath(stream: string, suggested: string, time: number | undefined): string {
  const name = safeName(suggested);
  // Two names must not replace each other for having been made safe alike.
  const mark = name === suggested ? '' : `${hash('sha256', suggested).slice(0, 8)}-`;
  if (time === undefined) return `${stream}/upload--${mark}${name}`;
  const id = `${new Date(time).toISOString().replace(/[-:.]/g, '')}-${randomBytes(4).toString('hex')}`;
  return `${stream}/upload-${id}${/^(\.|$)/.test(name) ? '' : '-'}${name}`;
}

/** Only the last step of a path, in letters, digits and three signs. A long one keeps its end, with the extension. */
function safeName(suggested: string): string {
  const last = suggested.normalize('NFC').split(/[/\\]/).at(-1) ?? '';
  const characters = [...last.replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '_').replace(/\.+$/, '')].slice(-NAME_BYTES);
  while (Buffer.byteLength(characters.join('')) > NAME_BYTES) characters.shift();
  return characters.join('');
}

/** In the lake. */
export function uploadKeysFolder(stream: string): string {
  return `_uploads/${stream}`;
}
