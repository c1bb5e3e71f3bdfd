import { internalsOf, type AnyModel } from '../model/define/internals.js';
import { definitionsOf } from '../model/define/model-set.js';
import type { Cipher, FieldAddress } from '../model/scope/encryption.js';
import { cipherOf, type Scope } from '../model/scope/scope.js';
import { runtimeOf, type Table } from '../model/table.js';
import { refusalOf, targetOf } from '../operations/target.js';
import { allKeyParts } from '../rows/definition.js';
import { configError, RowkeeperError } from '../rows/errors.js';
import { parseSortKey } from '../rows/keys.js';
import { bytesOf } from '../rows/values/values.js';
import type { Capacity } from '../store/store.js';
import { beginReencrypt, guardedStore } from '../sync/catalog/guard.js';
import { Scan } from '../sync/scan.js';
import { checkScanOptions, SCAN_OPTIONS, type Checkpoint, type ScanOptions } from '../sync/scan-options.js';
import { reencryptPage, type ReencryptFailure, type ScopeAt } from './reencrypt-page.js';
import { keyIdOf } from './reencrypt-row.js';

export interface ReencryptOptions extends ScanOptions {
  /** The table, and with it the keys. Default: the models' own. */
  readonly table?: Table | undefined;
  /** Default: every model's. */
  readonly entity?: string | readonly string[] | undefined;
  /** Only this tenant's items. Default: those of every tenant, whichever the models are set to. */
  readonly tenant?: string | undefined;
  /** Whether to encrypt values that are not encrypted, or to report them. Default: as given to `kmsEncryption`. */
  readonly acceptPlaintext?: boolean | undefined;
}

export interface ReencryptReport {
  /** The items of models with encrypted attributes. */
  items: number;
  /** The main rows that had to change. */
  rewritten: number;
  /** The index rows and unique claims that were written or deleted. */
  derivedWritten: number;
  failed: number;
  /** The first 1,000. */
  failures: ReencryptFailure[];
  capacity: Capacity;
}

const OPTIONS = ['entity', 'tenant', 'acceptPlaintext', ...SCAN_OPTIONS];
const MAX_LISTED_FAILURES = 1000;

/**
 * Encrypts plaintext, moves values to the current key and brings their hashes up to date, index rows and unique claims
 * included. It is safe beside live traffic and to run again. An outage throws; an item that cannot be done is reported.
 */
export async function reencrypt(
  models: readonly AnyModel[],
  options: ReencryptOptions = {},
): Promise<ReencryptReport> {
  const { definitions, openStore } = targetOf('reencrypt', models, options, OPTIONS);
  checkOptions(options);
  const scopes = encryptedScopes(models, options);
  const { tenant, checkpoint, signal } = options;
  const aims = await Promise.all(scopes.map((scope) => aimOf(scope, signal)));
  const totals = { items: 0, rewritten: 0, derivedWritten: 0, failed: 0, failures: [] as ReencryptFailure[] };
  const store = openStore();
  const guarded = await guardedStore(store, definitions, 'reencrypt');
  const markReady = await beginReencrypt(
    store,
    scopes.map(({ definition }) => definition.entity),
  );
  const scan = await Scan.open(guarded, ['reencrypt', tenant, aims], totals, {
    ...options,
    checkpoint: checkpoint && encryptedCheckpoint(checkpoint, scopes[0]!, signal),
  });

  const { state } = scan;
  const scopeAt = scopeFinder(scopes, tenant);
  for await (const { rows } of scan.pages()) {
    const { items, rewritten, derivedWritten, failures } = await reencryptPage(scan.store, scopeAt, rows);
    state.items += items;
    state.rewritten += rewritten;
    state.derivedWritten += derivedWritten;
    state.failed += failures.length;
    state.failures.push(...failures.slice(0, MAX_LISTED_FAILURES - state.failures.length));
  }
  if (!state.failed && tenant === undefined) await markReady(options.segment);
  await scan.finish();
  return { ...state, capacity: scan.capacity };
}

function checkOptions(options: ReencryptOptions): void {
  const refuse = refusalOf('reencrypt');
  if (options.tenant !== undefined && typeof options.tenant !== 'string') refuse('tenant must be a string.');
  if (typeof (options.acceptPlaintext ?? false) !== 'boolean') {
    refuse('acceptPlaintext must be true or false.');
  }
  checkScanOptions(options);
}

function chosenEntities(models: readonly AnyModel[], entity: ReencryptOptions['entity']): string[] {
  const known = [...definitionsOf(models).values()]
    .filter(({ encrypted }) => encrypted.size)
    .map((model) => model.entity);
  if (!known.length) throw configError('none of the models has encrypted attributes.');
  const chosen = [...new Set([entity ?? known].flat())];
  if (chosen.length && chosen.every((name) => known.includes(name))) return chosen.sort();
  throw configError(`entity must name models with encrypted attributes. Those are ${known.join(', ')}.`);
}

/** One for each entity. Their ciphers are new: a cached data key may be from before an alias was repointed. */
function encryptedScopes(models: readonly AnyModel[], options: ReencryptOptions): Scope[] {
  const renewed = new Map<Cipher, Cipher>();
  return chosenEntities(models, options.entity).map((entity) => {
    const {
      definition,
      shape,
      table: ownTable,
    } = internalsOf(models.find((model) => model.entity === entity)!);
    const table = runtimeOf(options.table ?? ownTable);
    const scope = { definition, shape, table, tenant: options.tenant ?? '', sk: '' };
    const cipher = cipherOf(scope);
    if (!renewed.has(cipher)) renewed.set(cipher, cipher.renewed(options.acceptPlaintext));
    return { ...scope, table: { ...table, options: { ...table.options, encryption: renewed.get(cipher) } } };
  });
}

function scopeFinder(scopes: readonly Scope[], onlyTenant: string | undefined): ScopeAt {
  return ({ sk }) => {
    const { tenant = '', entity } = parseSortKey(sk) ?? {};
    const scope = scopes.find(({ definition }) => definition.entity === entity);
    return scope && (onlyTenant ?? tenant) === tenant ? { ...scope, tenant, sk } : undefined;
  };
}

/** No item has an empty id. */
function ownAddress({ tenant }: Scope): FieldAddress {
  return { tenant, entity: '', id: '', attribute: 'checkpoint' };
}

/** What the run converts an entity to, so that it is not resumed towards other keys. A wrong key fails here, at once. */
async function aimOf(scope: Scope, signal: AbortSignal | undefined): Promise<unknown> {
  const { entity, encrypted } = scope.definition;
  const cipher = cipherOf(scope);
  const hashes = allKeyParts(scope.definition).flatMap((part) => part.hashAttribute ?? []);
  return [
    entity,
    [...encrypted],
    keyIdOf(await cipher.encrypt({ NULL: true }, ownAddress(scope), signal)),
    await Promise.all(
      hashes.map((hashAttribute) => cipher.hash('', { tenant: scope.tenant, entity, hashAttribute }, signal)),
    ),
  ];
}

/** The scan's place is the key of a row, and the key of a claim from before encryption is the plaintext. */
function encryptedCheckpoint(
  checkpoint: Checkpoint,
  scope: Scope,
  signal: AbortSignal | undefined,
): Checkpoint {
  const cipher = cipherOf(scope);
  return {
    async read() {
      const text = await checkpoint.read();
      if (!text) return undefined;
      const opened = await cipher
        .decrypt({ B: Buffer.from(text, 'base64') }, ownAddress(scope), signal)
        .catch((error: unknown) => {
          if (!(error instanceof RowkeeperError) || error.code !== 'DECRYPTION_FAILED') throw error;
        });
      if (opened?.S) return opened.S;
      throw configError(
        'the checkpoint is damaged, or is from another command, tenant or key. Remove it, or name another.',
      );
    },
    async write(text) {
      const { B } = await cipher.encrypt({ S: text }, ownAddress(scope), signal);
      await checkpoint.write(`${bytesOf(B!).toString('base64')}\n`);
    },
    clear: () => checkpoint.clear(),
  };
}
