// A write that is a call of its own, and so may find a way to skip its read.
import { revisionOf } from '../../rows/records/provenance.js';
import { applyEdits, isAbsolute } from '../../rows/values/edits.js';
import { sameValue, type Row } from '../../rows/values/values.js';
import type { Action } from '../../store/requests.js';
import type { Store } from '../../store/store.js';
import { asRefusalIfMisfit, Commit } from './commit.js';
import { resultOf } from './plan/plan.js';
import { keepTurn, takeTurn, WRITES_IN_A_TURN } from './turns.js';
import type { Result, Write } from './write.js';

export async function commitOne(store: Store, write: Write): Promise<Result> {
  if (!write.blind) return commitDecided(store, write);
  const startedAt = write.scope.table.now();
  const action = write.blind(startedAt);
  const { refusals, row, isInDoubt } = await store.write(action).catch(asRefusalIfMisfit);
  if (!refusals) return row && resultOf(write, row, asSent(action, row));

  const found = refusals[0]?.row;
  if (found && sameValue(found.__w, write.token)) return resultOf(write, found, asSent(action, found));
  const commit = new Commit(store, [write]);
  commit.followBlind(write, { found, startedAt, isInDoubt: !!isInDoubt });
  return (await commit.run())[0];
}

async function commitDecided(store: Store, write: Write): Promise<Result> {
  const commit = new Commit(store, [write]);
  const takesTurns = (write.kind === 'update' || write.kind === 'upsert') && !write.holder;
  const turn = takesTurns ? takeTurn(write) : undefined;
  if (turn?.busy) commit.expectChanges(write, turn.busy);
  const [result] = await commit.run(turn?.row && (await commit.planFromGuess(write, turn.row)));
  if (!takesTurns) return result;

  const { attempt, returned, hasLostRace } = commit;
  const [draft] = attempt!.drafts.values();
  const narrow = attempt!.narrowed.get(write);
  const { busy } = draft!.history;
  const wasPassed = returned
    ? revisionOf(returned) !== revisionOf(draft!.stored)
    : !!narrow?.receipt && !turn?.busy;
  const writesLeft = hasLostRace || wasPassed ? WRITES_IN_A_TURN : (turn?.writesLeft ?? 0) - 1;
  keepTurn(write, narrow?.receipt ? { busy, writesLeft } : { row: draft!.after!, writesLeft });
  return result;
}

/** The row with the very ciphertexts that were sent, which the cipher opens without asking KMS, so without failing. */
function asSent(action: Action, row: Row): Row {
  const edits = action.kind === 'update' ? action.edits : [];
  const binary = edits.filter((edit) => edit.kind === 'set' && isAbsolute(edit) && edit.value.B);
  return binary.length ? applyEdits(row, binary) : row;
}
