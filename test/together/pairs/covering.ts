// A covering array: few sets of names, in which every two meet.
import type { Random } from '../../simulation/random.js';

export const pairsOf = (names: string[]) =>
  names.flatMap((first, at) => names.slice(at + 1).map((second) => [first, second]));

/**
 * The names are dealt into four quarters, which can be joined into halves in three ways. Any two quarters share a half,
 * so any two names do. Each of the `rivals`, of which there must be three or more, joins both halves of one way, and so
 * meets every name with no other rival present. Two rivals meet in a set of their own.
 */
export function cover(names: string[], rivals: string[], random: Random) {
  let dealt: string[] = [];
  const halves = rivals.flatMap((rival, turn) => {
    if (turn % 3 === 0) dealt = random.take([...names], names.length);
    const isInFirst = (name: string) => [0, 1 + (turn % 3)].includes(dealt.indexOf(name) % 4);
    return [true, false].map((side) => [rival, ...names.filter((name) => isInFirst(name) === side)]);
  });
  return [...halves, ...pairsOf(rivals)];
}
