// What a change of the models can lose, in words for the person who is about to apply it. Pure.
import { own } from '../../rows/values/values.js';
import type { Sample } from './estimate.js';
import { capitalisedLabel, type Difference, type Part } from './parts.js';
import { hashesDiffer } from './states.js';

export function risksOf(change: Difference, sample: Sample): string[] {
  const { entity, before, after } = change;
  const label = capitalisedLabel(change);
  const mains = sample.mains.get(entity) ?? [];
  const risks: string[] = [];

  const [owned, owns] = [ownedBy(before), ownedBy(after)];
  for (const [attribute, source] of owns) {
    const holders = mains.filter((main) => own(main, attribute)).length;
    if (owned.get(attribute) === source || (sample.isWhole && !holders)) continue;
    const seen = `${holders.toLocaleString('en')} of ${mains.length.toLocaleString('en')}${sample.isWhole ? '' : ' sampled'}`;
    risks.push(
      `${label} takes over "${attribute}": its values are replaced by ${source}, or removed where there is none. Items that have one: ${seen}.`,
    );
  }
  for (const attribute of owned.keys()) {
    if (owns.has(attribute)) continue;
    risks.push(
      `${label} lets go of "${attribute}", whose values stay. Apply this before a service writes it, or the hook overwrites what it writes.`,
    );
  }

  const onDelete = after?.description.onDelete;
  if (onDelete !== before?.description.onDelete && (onDelete === 'cascade' || onDelete === 'unset')) {
    const effect = onDelete === 'cascade' ? 'deletes' : `removes "${change.name}" from`;
    risks.push(
      `${label}: from now on, deleting a ${after!.parent!.entity} ${effect} the items that refer to it.`,
    );
  }
  if (before?.description.unique && !after?.description.unique) {
    risks.push(`${label} no longer keeps values unique, and findUnique cannot use it.`);
  }
  if (change.part === 'encrypted' && !after) {
    risks.push(`${label} is dropped, but its values stay encrypted. Write them again as plaintext first.`);
  }
  const needsKey =
    after?.secrets && (before?.secrets ? hashesDiffer(before, after) : mains.length || !sample.isWhole);
  if (needsKey) {
    risks.push(
      `${label} needs the key. If items have values from before, it stays building until you run "rowkeeper reencrypt".`,
    );
  }
  if (before && after && change.part !== 'reference') {
    risks.push(
      `${label} is rebuilt in place, so reads of it are incomplete or out of date until it is ready.`,
    );
  }
  return risks;
}

/** The attributes whose values the part sets, and where it takes each from. */
function ownedBy(part: Part | undefined): Map<string, string> {
  if (part?.part === 'computed') return new Map([[part.name, 'the computed one']]);
  const copies = Object.entries((part?.description.copy ?? {}) as Record<string, string>);
  return new Map(copies.map(([copy, original]) => [copy, `the ${part!.parent!.entity}'s "${original}"`]));
}
