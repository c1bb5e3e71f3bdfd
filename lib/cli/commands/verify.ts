import { verify } from '../../operations/verify.js';
import { defineCommand } from '../command.js';
import { CHECK_FLAGS, runCheck } from '../scan/check.js';

export const command = defineCommand({
  description: `Scans the table for index rows, keys, unique claims, edges, copies and totals that differ from what
the main rows say. It writes nothing, and exits with 1 if it finds drift.`,
  flags: CHECK_FLAGS,
  examples: [
    'rowkeeper verify --models models.ts --table app',
    'rowkeeper verify --models models.ts --table app --segment 1/4 --max-capacity 500 --json',
  ],
  run: (invocation) => runCheck('verify', invocation, verify),
});
