// Finds the first fault in text that JSON.parse refused. Its own messages quote the data, and often lack a position.

interface JsonFault {
  readonly offset: number;
  readonly cause: string;
}

const SPACE = /[ \t\n\r]*/y;
const SCALAR = /-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|true|false|null/y;
const ESCAPE = /\\(["\\/bfnrt]|u[\da-fA-F]{4})/y;

type Expecting = 'value' | 'name' | 'colon' | 'separator';

/** `undefined` if the text is JSON, or the start of some. */
export function findJsonFault(text: string): JsonFault | undefined {
  const closers: string[] = [];
  let expecting: Expecting = 'value';
  let previous = '';
  for (let at = endOf(SPACE, text, 0)!; at < text.length; at = endOf(SPACE, text, at)!) {
    const character = text[at]!;
    const closer = closers.at(-1);
    if (character === closer && (expecting === 'separator' || '{['.includes(previous))) {
      closers.pop();
      expecting = 'separator';
      at++;
    } else if (expecting === 'separator' && character === ',') {
      expecting = closer === '}' ? 'name' : 'value';
      at++;
    } else if (expecting === 'colon' && character === ':') {
      expecting = 'value';
      at++;
    } else if ((expecting === 'name' || expecting === 'value') && character === '"') {
      const end = endOfString(text, at);
      if (typeof end !== 'number') return end;
      expecting = expecting === 'name' ? 'colon' : 'separator';
      at = end;
    } else if (expecting === 'value' && (character === '{' || character === '[')) {
      closers.push(character === '{' ? '}' : ']');
      expecting = character === '{' ? 'name' : 'value';
      at++;
    } else {
      const end = expecting === 'value' ? endOf(SCALAR, text, at) : undefined;
      if (end === undefined) return { offset: at, cause: surprise(character, previous, expecting, closer) };
      expecting = 'separator';
      at = end;
    }
    previous = character;
  }
  return undefined;
}

/** Where a sticky pattern's match at `at` ends. */
export function endOf(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

function endOfString(text: string, start: number): number | JsonFault {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') {
    if (text[at] === '\n' || text[at] === '\r') return { offset: at, cause: 'the line ends inside a string' };
    if (text[at]! < ' ') return { offset: at, cause: 'a control character in a string must be escaped' };
    const next = text[at] === '\\' ? endOf(ESCAPE, text, at) : at + 1;
    if (next === undefined) return { offset: at, cause: 'this backslash starts no escape that JSON has' };
    at = next;
  }
  return Math.min(at + 1, text.length);
}

function surprise(
  character: string,
  previous: string,
  expecting: Expecting,
  closer: string | undefined,
): string {
  if (character === closer && previous === ',') return `JSON allows no comma before "${closer}"`;
  if (character === '/' || character === '#') return 'JSON has no comments';
  if ("'“”‘’".includes(character)) return 'a string needs straight double quotes';
  if (/\s/.test(character)) return 'this is a kind of space that JSON does not allow';
  const wanted = {
    value: 'a value',
    name: 'a name in double quotes',
    colon: '":"',
    separator: `"," or "${closer}"`,
  };
  return `expected ${wanted[expecting]}`;
}
