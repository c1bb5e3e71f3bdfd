// What several features need. Asking twice changes nothing.
import { failure } from '../../../support/writes.js';
import type { Design } from '../design.js';
import type { Call, World } from '../world.js';

export const inTenant = (design: Design) => {
  design.tenant = 'a|c%me';
  design.table.requireTenant = true;
};

export function referToTeam(design: Design) {
  if (design.references.teamId) return;
  design.references.teamId = { model: 'team', copy: { teamName: 'name', zones: 'zones', rate: 'rate' } };
  design.words.push('teamName');
  design.lists.push('zones');
  design.numbers.push('rate');
}

export async function expectRefused({ t, send }: World, call: Call, code: string) {
  const before = await t.rows();
  const error = await failure(send(call));
  expect([error.code, await t.rows()]).toEqual([code, before]);
}
