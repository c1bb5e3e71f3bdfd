// A caller that has had to fight for an item often writes it again at once. For a few writes it then starts from the
// row as it left it, and saves the read. That row is only a guess: the write's guard is what vouches for it.
// Where other writes keep passing, it remembers what they change instead, and saves the attempt that they would spoil.
import { rowSize, type Row } from '../../rows/values/values.js';
import type { TableRuntime } from '../scope/runtime.js';
import { rowId, type Write } from './write.js';

/** Rivals get in while a caller reads, so a turn must end. */
export const WRITES_IN_A_TURN = 10;
const MAX_PAUSE_MS = 100;
const MAX_TURNS = 64;
const MAX_ROW_BYTES = 16 * 1024;
// All of them are guarded.
const MAX_ATTRIBUTES = 40;

export interface Turn {
  readonly row?: Row;
  readonly busy?: readonly string[];
  readonly writesLeft: number;
}

const turnsByTable = new WeakMap<TableRuntime, Map<string, Turn & { readonly at: number }>>();

export function takeTurn(write: Write): Turn | undefined {
  const turns = turnsByTable.get(write.scope.table);
  const turn = turns?.get(rowId(write));
  if (!turn) return undefined;
  turns!.delete(rowId(write));
  return performance.now() - turn.at <= MAX_PAUSE_MS ? turn : undefined;
}

export function keepTurn(write: Write, turn: Turn): void {
  if (turn.writesLeft <= 0 || (turn.row && isTooLarge(write, turn.row))) return;
  const turns = turnsByTable.get(write.scope.table) ?? new Map<string, Turn & { readonly at: number }>();
  turnsByTable.set(write.scope.table, turns.set(rowId(write), { ...turn, at: performance.now() }));
  if (turns.size > MAX_TURNS) turns.delete(turns.keys().next().value!);
}

function isTooLarge({ scope }: Write, row: Row): boolean {
  const attributes = Math.max(scope.shape.names?.size ?? 0, Object.keys(row).length);
  return attributes > MAX_ATTRIBUTES || rowSize(row) > MAX_ROW_BYTES;
}
