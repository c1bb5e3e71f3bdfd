// A main row's `__w` ends with a digest of the model that wrote it. A service with another version of the model
// may rewrite an index row in its own way, where the hook's version sees nothing to do.
import type { Definition } from '../../rows/definition.js';
import { memoized } from '../../rows/memo.js';
import { isModelWrite, newToken } from '../../rows/records/provenance.js';
import { sha256 } from '../../rows/values/digest.js';
import type { Row, Value } from '../../rows/values/values.js';
import { describedParts } from './parts.js';

// Of a token's 32 digits.
const DIGEST_LENGTH = 8;

const digestOf = memoized((definition: Definition): string => {
  const parts = describedParts(definition).map(({ part, name, description }) =>
    JSON.stringify([part, name, description]),
  );
  return sha256(parts.sort().join()).slice(0, DIGEST_LENGTH);
});

/** The `__w` of one write of a main row by a Model. */
export function writeToken(definition: Definition): Value {
  return { S: newToken().S!.slice(0, -DIGEST_LENGTH) + digestOf(definition) };
}

export function isByOtherModel(definition: Definition, before: Row | undefined, after: Row): boolean {
  return isModelWrite(before, after) && !after.__w?.S?.endsWith(digestOf(definition));
}
