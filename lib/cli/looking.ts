// What get, query and export share: an entity's items, without their secrets unless those are asked for.
import { describeModel, type ModelDescription } from '../model/define/describe.js';
import type { Model } from '../model/model.js';
import { isPlainObject, type Data } from '../rows/values/codec.js';
import { JSON_FLAG, UsageError, type ExitCode, type FlagValues } from './command.js';
import { AUDIT_TABLE_FLAG, connect, TABLE_FLAGS, type Connection } from './connect.js';
import { encryptedNames, inTenant, LEAVE_ENCRYPTED, modelNamed, TENANT_FLAG, tenantOf } from './entity.js';
import { loadModels, MODELS_FLAG } from './models.js';

export const LOOKING_FLAGS = {
  ...MODELS_FLAG,
  ...TABLE_FLAGS,
  ...AUDIT_TABLE_FLAG,
  ...TENANT_FLAG,
  decrypt: { help: 'Include encrypted attributes, which needs access to their KMS key' },
  'include-hidden': { help: 'Include hidden attributes' },
  ...JSON_FLAG,
} as const;

export interface Looking {
  readonly model: Model;
  readonly description: ModelDescription;
  readonly tenant: string | undefined;
  readonly connection: Connection;
  readonly includeHidden: boolean;
  /** The encrypted attributes, unless they are asked for. Items come with their ciphertext. */
  readonly sealed: readonly string[];
}

const WITHOUT_KEYS = {
  ...LEAVE_ENCRYPTED,
  hash(): never {
    throw new UsageError('looking an item up by an encrypted attribute needs its keys. Pass --decrypt.');
  },
};

export async function look(
  flags: FlagValues<typeof LOOKING_FLAGS>,
  entity: string,
  work: (looking: Looking) => Promise<ExitCode>,
): Promise<ExitCode> {
  const loaded = await loadModels(flags.models);
  const original = modelNamed(loaded, entity);
  const tenant = tenantOf(original, flags.tenant);
  const description = describeModel(original);
  const connection = await connect(flags, loaded);
  const model = inTenant(original, connection.options, tenant, flags.decrypt ? undefined : WITHOUT_KEYS);
  const sealed = flags.decrypt ? [] : encryptedNames(original);
  const includeHidden = flags['include-hidden'];
  return work({ model, description, tenant, connection, includeHidden, sealed }).finally(() =>
    connection.close(),
  );
}

export function without(item: Data, names: readonly string[]): Data {
  return names.length
    ? Object.fromEntries(Object.entries(item).filter(([name]) => !names.includes(name)))
    : item;
}

export function jsonFlag(flag: string, text: string | undefined): Data | undefined {
  if (text === undefined) return undefined;
  try {
    const value: unknown = JSON.parse(text);
    if (isPlainObject(value)) return value;
  } catch {
    // Refused below.
  }
  throw new UsageError(
    `--${flag} takes a JSON object, as in --${flag} '{"city":"Oslo"}'. Mind the shell's quotes.`,
  );
}
