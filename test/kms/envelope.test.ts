import { createDecipheriv, createHmac, createSecretKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { headerOf, open, parseEnvelope, seal } from '../../lib/kms/envelope.js';
import { deserialise, serialise } from '../../lib/kms/serialise.js';
import { Unreadable } from '../../lib/kms/unreadable.js';
import { ENVELOPE_MAGIC } from '../../lib/rows/records/audit-entry.js';
import { failureOf, kms, newCipher } from './support.js';

const address = { tenant: 'acme', entity: 'employee', id: 'e1', attribute: 'document' };
const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const counting = (length: number, from = 0) => Buffer.from(Array.from({ length }, (_, at) => from + at));
const keyId = '1234abcd-12ab-34cd-56ef-1234567890ab';
const key = { header: headerOf({ keyId, blob: counting(4, 0xc0) }), secret: createSecretKey(counting(32)) };

describe('the vectors in docs/encrypted-format.md', () => {
  const page = readFileSync('docs/encrypted-format.md', 'utf8');
  /** A value that follows its label, perhaps over several lines. */
  const vector = (label: string) =>
    new RegExp(`^${label}  +(.*(\\n +.*)*)`, 'm').exec(page)![1].replace(/\s/g, '');
  const bytes = (label: string) => Buffer.from(vector(label), 'hex');

  test('values', () => {
    const rows = [...page.matchAll(/^\| `(\{.*\})` +\| `([\da-f ]+)` +\|$/gm)];
    expect(rows.length).toBeGreaterThanOrEqual(10);
    const withBinary = (name: string, value: any) => {
      const decode = (text: string) => new Uint8Array(Buffer.from(text, 'base64'));
      return name === 'B' ? decode(value) : name === 'BS' ? value.map(decode) : value;
    };
    for (const [, json, spaced] of rows) {
      const [value, digits] = [JSON.parse(json, withBinary), spaced.replaceAll(' ', '')];
      const padded = digits.padEnd(Math.ceil(digits.length / 32) * 32, '0');
      expect(hex(serialise(value))).toBe(padded);
      expect(deserialise(Buffer.from(padded, 'hex'))).toEqual(value);
    }
  });

  test('the envelope', () => {
    const value = { S: 'X1234567' };
    expect(hex(seal(key, value, address, bytes('nonce')))).toBe(vector('envelope'));
    expect(open(key.secret, parseEnvelope(bytes('envelope')), address)).toEqual(value);

    const envelope = bytes('envelope');
    const decipher = createDecipheriv('aes-256-gcm', bytes('data key'), bytes('nonce'));
    decipher.setAAD(bytes('additional data')).setAuthTag(envelope.subarray(-16));
    expect(hex(Buffer.concat([decipher.update(envelope.subarray(-32, -16)), decipher.final()]))).toBe(
      vector('plaintext'),
    );
  });

  test('the hash', async () => {
    const macKeyId = kms.createKey('hmac', undefined, bytes('KMS HMAC key'));
    const hashAddress = { tenant: 'acme', entity: 'employee', hashAttribute: '__h|document|document' };
    expect(await newCipher({ macKeyId }).hash('X1234567', hashAddress)).toBe(vector('hash'));
    expect(hex(Buffer.from(kms.calls[0].input.Message, 'base64'))).toBe(vector('MAC message'));
    expect(createHmac('sha256', bytes('KMS HMAC key')).update(bytes('MAC message')).digest('hex')).toBe(
      vector('hash key'),
    );
  });
});

test.each([
  { tenant: 'globex' },
  { entity: 'store' },
  { id: 'e2' },
  { attribute: 'notes' },
  { id: 'e1d', attribute: 'ocument' },
  { tenant: '', entity: 'acmeemployee' },
  { id: 'document', attribute: 'e1' },
])('even with the right data key, an envelope does not open at %j', (elsewhere) => {
  const envelope = parseEnvelope(seal(key, { S: 'text' }, address));
  expect(() => open(key.secret, envelope, { ...address, ...elsewhere })).toThrow(Unreadable);
});

test('short values all have one length', () => {
  const values = [
    { BOOL: true },
    { BOOL: false },
    { NULL: true },
    { S: 'no' },
    { S: 'fourteen bytes' },
    { N: '120000' },
  ];
  expect(new Set(values.map((value) => seal(key, value, address).length)).size).toBe(1);
});

test.each(['key', 'alias'])(
  'every changed byte and every truncation is DECRYPTION_FAILED, by %s',
  async (naming) => {
    kms.setAlias('alias/app', kms.keyId);
    const cipher = newCipher({ keyId: naming === 'alias' ? 'alias/app' : kms.keyId });
    const sound = (await cipher.encrypt({ S: 'text' }, address)).B!;
    const damaged = [...sound].flatMap((byte, at) => [sound.with(at, byte ^ 1), sound.slice(0, at)]);
    const errors = await Promise.all(
      [...damaged, Uint8Array.of(...sound, 0)].map((B) => failureOf(cipher.decrypt({ B }, address))),
    );
    for (const error of errors) {
      expect(error).toMatchObject({ code: 'DECRYPTION_FAILED', details: { attribute: 'document' } });
    }
  },
);

test('a later format is named as such, and is not taken for plaintext', async () => {
  const B = seal(key, { S: 'text' }, address).with(4, 2);
  const error = await failureOf(newCipher({ acceptPlaintext: true }).decrypt({ B }, address));
  expect(error.message).toContain('format 2');
});

describe('fuzz', () => {
  const runs = { seed: Number(process.env.FUZZ_SEED ?? 5), numRuns: Number(process.env.FUZZ_RUNS ?? 300) };
  const anyUnits = fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units));
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    anyUnits,
    fc.constantFrom('', '\ufeff', '\ud800', '__proto__', 'x'.repeat(20_000)),
  );
  const number = fc.oneof(fc.bigInt(), fc.double({ noNaN: true, noDefaultInfinity: true })).map(String);
  const binary = fc.uint8Array({ maxLength: 300, size: 'max' });
  const set = (member: fc.Arbitrary<unknown>) => fc.array(member, { minLength: 1 });
  const { value } = fc.letrec<{ value: any }>((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text.map((S) => ({ S })),
      number.map((N) => ({ N })),
      binary.map((B) => ({ B })),
      fc.constantFrom({ NULL: true }, { BOOL: true }, { BOOL: false }),
      set(text).map((SS) => ({ SS })),
      set(number).map((NS) => ({ NS })),
      set(binary).map((BS) => ({ BS })),
      fc.array(tie('value')).map((L) => ({ L })),
      fc.array(fc.tuple(text, tie('value'))).map((entries) => ({ M: Object.fromEntries(entries) })),
    ),
  }));
  const splices = fc.array(fc.tuple(fc.nat(), fc.nat(4), fc.uint8Array({ maxLength: 4 })), {
    minLength: 1,
    maxLength: 3,
  });
  const spliced = (bytes: Uint8Array, edits: [number, number, Uint8Array][]) =>
    edits.reduce((whole, [place, length, added]) => {
      const at = place % (whole.length + 1);
      return Buffer.concat([whole.subarray(0, at), added, whole.subarray(at + length)]);
    }, Buffer.from(bytes));
  const nonce = counting(12);

  test('any value comes back as it went in', () => {
    fc.assert(
      fc.property(value, (given) => {
        expect(open(key.secret, parseEnvelope(seal(key, given, address)), address)).toEqual(given);
      }),
      runs,
    );
  });

  test('a changed envelope never opens, and fails in no other way', () => {
    fc.assert(
      fc.property(value, splices, (given, edits) => {
        const sound = seal(key, given, address, nonce);
        const changed = spliced(sound, edits);
        fc.pre(!changed.equals(sound));
        expect(() => open(key.secret, parseEnvelope(changed), address)).toThrow(Unreadable);
      }),
      runs,
    );
  });

  test('arbitrary bytes after the magic never open', () => {
    fc.assert(
      fc.property(binary, (rest) => {
        const bytes = Uint8Array.of(...ENVELOPE_MAGIC, 1, ...rest);
        expect(() => open(key.secret, parseEnvelope(bytes), address)).toThrow(Unreadable);
      }),
      runs,
    );
  });

  test('malformed content is either a value or refused', () => {
    fc.assert(
      fc.property(value, splices, (given, edits) => {
        let read;
        try {
          read = deserialise(spliced(serialise(given), edits));
        } catch (error) {
          return expect(error).toBeInstanceOf(Unreadable);
        }
        expect(deserialise(serialise(read))).toEqual(read);
      }),
      runs,
    );
    expect(() => deserialise(Buffer.from('0801'.repeat(100_000), 'hex'))).toThrow(Unreadable);
    expect(() => deserialise(Buffer.from('08ffffff7f', 'hex'))).toThrow(Unreadable);
  });
});
