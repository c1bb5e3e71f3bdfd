// An edge lies in a parent's partition and names one child, so that a change of the parent can reach its children.
import type { ReferenceDefinition } from '../definition.js';
import { invalid } from '../errors.js';
import { keyOf, MAX_PARTITION_KEY_BYTES, MAX_SORT_KEY_BYTES, siblingKey, withId, type Key } from '../keys.js';
import { releasesChild } from '../markers.js';
import { partText } from '../sort-key.js';
import { compare } from '../values/condition.js';
import { own, type Row } from '../values/values.js';
import type { Kind } from './kind.js';

const PREFIX = '%edge';

export const edge: Kind = {
  name: 'edge',
  subject: 'edge',
  written: 'freely',
  expires: true,

  parts: (definition) =>
    definition.references.map((reference) => ({
      name: reference.attribute,
      sources: [reference.attribute],
      isWrittenByModel: definition.trackIndexes || decidesDeletes(reference),
      neededWhile({ pk, sk }) {
        // One from when the reference led to another model is needed by nobody.
        const isCurrent = sk.split('|')[2] === reference.parent.entity;
        return isCurrent && decidesDeletes(reference)
          ? compare(reference.attribute, 'eq', { S: pk })
          : undefined;
      },
      reference,
      derive(main) {
        const { attribute } = reference;
        const parent = parentKey(reference, main);
        if (parent) {
          const key = edgeKey(parent, definition.entity, attribute, keyOf(main).pk);
          return [{ key, attributes: { __o: main.pk! } }];
        }
        if (partText(own(main, attribute)) === '') return [];
        throw invalid(
          [attribute],
          `expected the id of its ${reference.parent.entity}.${own(main, attribute)?.N ? ' Ids are strings: store String(id).' : ''}`,
        );
      },
    })),

  ownerOf({ pk, sk }, row) {
    const [prefix, tenant, parent, child = '', name, ...id] = sk.split('|');
    if (prefix !== PREFIX || !name) return undefined;
    const childId = row ? row.__o?.S : id.join('|');
    // The key names the child too. If `__o` disagrees, the edge must not be deleted as that other child's orphan.
    if (!childId || edgeKey({ pk, sk: `${tenant}|${parent}` }, child, name, childId).sk !== sk) {
      return undefined;
    }
    return { main: { pk: childId, sk: `${tenant}|${child}` }, name };
  },

  describe: ({ key }, say) => [`in the partition of ${say.text(`${key.sk.split('|')[2]} ${key.pk}`)}`],
};

/** Whether the parent's delete must find every child. The edge can then neither wait for the hook nor flicker. */
function decidesDeletes(reference: ReferenceDefinition): boolean {
  return releasesChild(reference) || !!reference.parent.restrictDelete;
}

/** The key of the row that a reference points to, if it holds a possible id. */
export function parentKey(reference: ReferenceDefinition, child: Row): Key | undefined {
  const id = own(child, reference.attribute)?.S;
  if (!id || Buffer.byteLength(id) > MAX_PARTITION_KEY_BYTES) return undefined;
  return siblingKey(keyOf(child), reference.parent.entity, id);
}

/** What the sort keys of a parent's edges start with: all of them, or those of one reference of one entity. */
export function edgePrefix(parent: Key, child?: { entity: string; attribute: string }): string {
  return `${PREFIX}|${parent.sk}|${child ? `${child.entity}|${child.attribute}|` : ''}`;
}

function edgeKey(parent: Key, entity: string, attribute: string, childId: string): Key {
  return {
    pk: parent.pk,
    sk: withId(edgePrefix(parent, { entity, attribute }), childId, MAX_SORT_KEY_BYTES),
  };
}
