import { reencrypt, type ReencryptReport } from '../../kms/reencrypt.js';
import { defineCommand, JSON_FLAG } from '../command.js';
import { connect, TABLE_FLAGS } from '../connect.js';
import { inTenant } from '../entity.js';
import { loadModels, MODELS_FLAG } from '../models.js';
import { SCAN_FLAGS, scanOptions } from '../scan/flags.js';
import { ProgressBar } from '../scan/progress.js';
import { counted, escapeText, type Terminal } from '../terminal.js';

export const command = defineCommand({
  description: `Encrypts plaintext, moves values to the current key, and brings their hashes, index rows and unique claims
up to date. It is safe beside live traffic, and to run again. The keys and the KMS client are those that the
module gives to kmsEncryption; --endpoint and --region are for DynamoDB only.`,
  flags: {
    ...MODELS_FLAG,
    ...TABLE_FLAGS,
    entity: { value: 'NAME', multiple: true, help: "Only this entity's items; may be repeated" },
    tenant: { value: 'NAME', help: "Only this tenant's items. Default: every tenant's" },
    'accept-plaintext': { help: 'Encrypt plaintext even if the module does not set acceptPlaintext' },
    ...SCAN_FLAGS,
    ...JSON_FLAG,
  },
  examples: ['rowkeeper reencrypt --models models.ts --table app --checkpoint reencrypt.checkpoint'],

  async run({ flags, terminal }) {
    const progress = new ProgressBar(terminal);
    const options = {
      ...scanOptions(flags, progress),
      entity: flags.entity.length ? flags.entity : undefined,
      tenant: flags.tenant,
      acceptPlaintext: flags['accept-plaintext'] || undefined,
    };
    const loaded = await loadModels(flags.models);
    const connection = await connect(flags, loaded);
    const models = loaded.models.map((model) => inTenant(model, connection.options, undefined));
    const report = await reencrypt(models, options).finally(() => {
      progress.clear();
      connection.close();
    });
    if (flags.json) terminal.printJson(report);
    else print(terminal, report);
    return report.failed ? 1 : 0;
  },
});

function print(
  terminal: Terminal,
  { items, rewritten, derivedWritten, failed, failures }: ReencryptReport,
): void {
  for (const { tenant, entity, id, code, message } of failures) {
    const item = `${entity} ${id}${tenant && ` of ${tenant}`}`;
    terminal.print(`${terminal.paint('red', code)} ${escapeText(`${item}: ${message}`)}`);
  }
  if (failed > failures.length) terminal.print(`… and ${counted(failed - failures.length, 'other')}.`);
  terminal.print(
    `Checked ${counted(items, 'item')}: rewrote ${counted(rewritten, 'main row')}, and wrote or deleted ${counted(derivedWritten, 'derived row')}.`,
  );
  if (failed) terminal.print(terminal.paint('red', `${counted(failed, 'item')} unfinished.`));
  else if (items) terminal.print(terminal.paint('green', 'All are under the current keys.'));
}
