// `npm run bench` runs every benchmark; `npm run bench -- hook bundle` runs those named.
import { cpus } from 'node:os';
import { credentials, here, node } from './support.mjs';

Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: credentials.accessKeyId,
  AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  AWS_SDK_JS_SUPPRESS_MAINTENANCE_MODE_MESSAGE: '1',
});
delete process.env.AWS_PROFILE;

const from =
  (file, name = 'default') =>
  async (endpoint) =>
    (await import(`./${file}.mjs`))[name](endpoint);
const BENCHMARKS = {
  hook: from('hook'),
  'write-bill': from('write-bill'),
  'hot-key': from('indexes', 'hotKey'),
  search: from('indexes', 'search'),
  load: from('load'),
  'hook-memory': from('hook-memory'),
  'client-cpu': from('client-cpu'),
  bundle: from('bundle'),
  'cold-start': from('cold-start'),
  batch: from('growth', 'batchGrowth'),
  replay: from('growth', 'replayGrowth'),
  'fan-out': from('growth', 'fanOutGrowth'),
  cascade: from('growth', 'cascadeGrowth'),
  'verify-memory': async () => console.log((await node([`${here}/verify-memory.mjs`])).trimEnd()),
  'type-check': from('type-check'),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". They are ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(2);
}

const { startDynamoDBLocal } = await import('./project.mjs');
console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const name of names) {
  console.log(`\n## ${name}\n`);
  // A new engine for each, since one slows down with every stream record that it has stored.
  const engine = await startDynamoDBLocal();
  process.env.DYNAMODB_ENDPOINT = process.env.AWS_ENDPOINT_URL = engine.endpoint;
  await BENCHMARKS[name](engine.endpoint).finally(engine.stop);
}
