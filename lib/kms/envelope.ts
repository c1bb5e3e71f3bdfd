// The stored form of an encrypted value. docs/encrypted-format.md specifies the format.
import { createCipheriv, createDecipheriv, createHmac, randomBytes, type KeyObject } from 'node:crypto';
import type { FieldAddress } from '../model/scope/encryption.js';
import { ENVELOPE_MAGIC } from '../rows/records/audit-entry.js';
import { bytesOf, type Value } from '../rows/values/values.js';
import { frame } from './frame.js';
import { deserialise, serialise } from './serialise.js';
import { Unreadable } from './unreadable.js';

const VERSION = 1;
/** Added to the version: the value is under a subkey of its own, and a salt follows the header. */
const HAS_SUBKEY = 0x80;
const SUBKEY_LABEL = frame('rowkeeper subkey 1');
const SALT_BYTES = 16;
const NO_SALT = Buffer.alloc(0);
const ALGORITHM = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
// KMS takes no longer one.
const MAX_WRAPPED_KEY_BYTES = 6144;

/** A data key as KMS encrypted it, and the KMS key that did. */
export interface WrappedKey {
  readonly keyId: string;
  readonly blob: Uint8Array;
}

export interface DataKey {
  /** How every envelope under this key begins. */
  readonly header: Buffer;
  readonly secret: KeyObject;
}

export interface Envelope extends WrappedKey {
  readonly header: Buffer;
  /** Empty if the value is under the data key itself. */
  readonly salt: Buffer;
  readonly nonce: Buffer;
  readonly ciphertext: Buffer;
  readonly tag: Buffer;
}

/** Nobody can count the uses of a shared key, so it encrypts nothing itself, and cannot run out of nonces. */
export function headerOf({ keyId, blob }: WrappedKey, isShared = false): Buffer {
  const id = Buffer.from(keyId);
  return Buffer.concat([
    Uint8Array.of(...ENVELOPE_MAGIC, isShared ? VERSION | HAS_SUBKEY : VERSION, id.length),
    id,
    Uint8Array.of(blob.length >> 8, blob.length & 0xff),
    blob,
  ]);
}

export function seal(
  { header, secret }: DataKey,
  value: Value,
  address: FieldAddress,
  nonce: Uint8Array = randomBytes(NONCE_BYTES),
  salt: Uint8Array = header[ENVELOPE_MAGIC.length]! & HAS_SUBKEY ? randomBytes(SALT_BYTES) : NO_SALT,
): Uint8Array {
  const cipher = createCipheriv(ALGORITHM, valueKey(secret, salt), nonce).setAAD(
    authenticatedData(header, address),
  );
  const parts = [header, salt, nonce, cipher.update(serialise(value)), cipher.final(), cipher.getAuthTag()];
  // Out of Node's shared pool of buffers, which the plaintext has passed through.
  return new Uint8Array(Buffer.concat(parts));
}

/** Splits bytes that begin with the magic. Nothing in the result is authenticated until `open` has returned. */
export function parseEnvelope(stored: Uint8Array): Envelope {
  const bytes = bytesOf(stored);
  let at = ENVELOPE_MAGIC.length;
  const take = (length: number): Buffer => {
    if (length < 1 || at + length > bytes.length) throw new Unreadable('it is truncated or damaged.');
    return bytes.subarray(at, (at += length));
  };

  const version = take(1).readUInt8();
  if ((version & ~HAS_SUBKEY) !== VERSION) {
    throw new Unreadable(`it is damaged, or in format ${version}, which needs a later release of rowkeeper.`);
  }
  const keyId = take(take(1).readUInt8()).toString();
  const blob = take(take(2).readUInt16BE());
  if (blob.length > MAX_WRAPPED_KEY_BYTES) throw new Unreadable('it is damaged.');
  const header = bytes.subarray(0, at);
  const salt = version & HAS_SUBKEY ? take(SALT_BYTES) : NO_SALT;
  const nonce = take(NONCE_BYTES);
  const ciphertext = take(bytes.length - at - TAG_BYTES);
  return { keyId, blob, header, salt, nonce, ciphertext, tag: take(TAG_BYTES) };
}

export function open(secret: KeyObject, envelope: Envelope, address: FieldAddress): Value {
  const decipher = createDecipheriv(ALGORITHM, valueKey(secret, envelope.salt), envelope.nonce, {
    authTagLength: TAG_BYTES,
  });
  decipher.setAAD(authenticatedData(envelope.header, address)).setAuthTag(envelope.tag);
  const plaintext = decipher.update(envelope.ciphertext);
  try {
    decipher.final();
  } catch {
    throw new Unreadable('it was changed, truncated, or copied from another item or attribute.');
  }
  return deserialise(plaintext);
}

function valueKey(secret: KeyObject, salt: Uint8Array): KeyObject | Buffer {
  return salt.length ? createHmac('sha256', secret).update(SUBKEY_LABEL).update(salt).digest() : secret;
}

function authenticatedData(header: Buffer, { tenant, entity, id, attribute }: FieldAddress): Buffer {
  return Buffer.concat([header, frame(tenant, entity, id, attribute)]);
}
