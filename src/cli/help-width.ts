// Takes the place of string-width in the bundle. That package sets up Unicode segmentation when it is imported, which
// every command would wait for, and yargs measures only fleet's own help with it.
import { stripVTControlCharacters } from 'node:util';
import { widthOf } from '../report/width.js';

export default function stringWidth(text: string): number {
  return widthOf(text.includes('\x1b') ? stripVTControlCharacters(text) : text);
}
