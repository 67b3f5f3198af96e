import { isAscii } from 'node:buffer';
import { badInput } from '../base/errors.js';

/** How one table file is turned into text. */
export interface Decoding {
  /** The encoding that the user named. A byte-order mark overrides it. */
  given?: string;
  /** The reader sets this when it finds that the file is not UTF-8, and goes on in Windows-1252. */
  isGuessed?: boolean;
}

export const GUESSED_ENCODING = 'Windows-1252';
const ENCODING_HINT = 'Give --encoding with its name, such as windows-1252 or shift_jis, or save the file as UTF-8.';

export function guessedEncodingNote(path: string): string {
  return `${path} is not UTF-8, so it was read as ${GUESSED_ENCODING}. If its accents are wrong, give --encoding.`;
}

/** Code pages cannot be told apart, and a wrong guess would silently change an id. `where` names the file and the line. */
export function requireKnownEncoding(id: string, { isGuessed }: Decoding, where: () => string): void {
  if (isGuessed && /[^\0-\x7f]/.test(id))
    throw badInput(`${where()} is not valid UTF-8, and an id there has a character outside ASCII.`, ENCODING_HINT);
}

function markedEncodingOf(bytes: Buffer): string | undefined {
  // UTF-16 without a byte-order mark is recognised by its first character: in an ASCII character, one byte is zero.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return 'utf-16be';
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 'utf-8' : undefined;
}

/** Decodes the chunks of one file in order. Without `decoding`, the file must be UTF-8 or UTF-16. */
export class FileDecoder {
  private decoder: InstanceType<typeof TextDecoder>;
  private line = 1;
  /** Only a file that has been ASCII so far can still turn out to be Windows-1252. */
  private mayGuess: boolean;
  /** The last chunk may have ended in a byte that the UTF-8 decoder still holds. */
  private heldBytes: Buffer = Buffer.alloc(0);

  constructor(
    private readonly path: string,
    firstChunk: Buffer,
    private readonly decoding?: Decoding,
  ) {
    const known = markedEncodingOf(firstChunk) ?? decoding?.given;
    this.decoder = new TextDecoder(known, { fatal: true });
    this.mayGuess = decoding !== undefined && known === undefined;
    if (new TextDecoder(known).decode(firstChunk).includes('\0'))
      throw badInput(`${path} is not a text file.`, 'Save it as UTF-8 text.');
  }

  /** Call it without a chunk at the end of the file. */
  decode(chunk?: Buffer): string {
    const text = this.decodeOrGuess(chunk);
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.line++;
    return text;
  }

  private decodeOrGuess(chunk?: Buffer): string {
    try {
      const text = this.decoder.decode(chunk, { stream: chunk !== undefined });
      this.mayGuess &&= isAscii(Buffer.from(text));
      if (this.mayGuess && chunk) this.heldBytes = Buffer.concat([this.heldBytes, chunk]).subarray(text.length);
      return text;
    } catch {
      const bytes = Buffer.concat([this.heldBytes, chunk ?? Buffer.alloc(0)]);
      // A chunk may start in the middle of a valid character, which also decodes as U+FFFD.
      const lossy = new TextDecoder(this.decoder.encoding).decode(bytes);
      const [valid = ''] = (this.mayGuess ? lossy : lossy.replace(/^\uFFFD+/, '')).split('\uFFFD');
      if (!this.decoding || !this.mayGuess || !isAscii(Buffer.from(valid))) throw this.invalidAfter(valid);
      this.decoding.isGuessed = true;
      this.mayGuess = false;
      this.decoder = new TextDecoder(GUESSED_ENCODING);
      return this.decoder.decode(bytes, { stream: true });
    }
  }

  private invalidAfter(valid: string): Error {
    const line = this.line + valid.split('\n').length - 1;
    return badInput(
      `${this.path}, line ${line}, is not valid ${this.decoder.encoding.toUpperCase()}. It may be Windows-1252 or another code page, and cliffgate cannot detect which.`,
      this.decoding ? ENCODING_HINT : 'Save the file as UTF-8.',
    );
  }
}
