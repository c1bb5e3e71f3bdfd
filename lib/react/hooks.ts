import { useEffect, useMemo, useState, useSyncExternalStore } from 'react';
import type { Data } from '../rows/values/codec.js';
import { DraftStore, type Version } from './draft.js';
import type { AnyPath, Draft, DraftOptions, DraftState, Field, FieldValue } from './draft-types.js';

/** A form's copy of an item. Editing it does not render this component again: `useField` subscribes. */
export function useDraft<Item extends object>(
  found: { item: Item; revision: number },
  options?: DraftOptions,
): Draft<Item>;
export function useDraft<Item extends object>(item: Item, options?: DraftOptions): Draft<Item>;
export function useDraft(given: Data, { schema, revision }: DraftOptions = {}): unknown {
  const isFound = !('id' in given) && 'item' in given && 'revision' in given;
  const version = (isFound ? given : { item: given, revision }) as unknown as Version;
  const { id } = version.item;
  const [kept, keep] = useState(() => ({ id, draft: new DraftStore(version) }));
  const { draft } = kept;
  if (kept.id !== id) keep({ id, draft: new DraftStore(version) });
  useEffect(() => {
    draft.schema = schema;
    draft.offer(version);
  });
  return draft;
}

function useSnapshot<Value>(draft: Pick<Draft<Data>, 'subscribe'>, read: () => Value): Value {
  return useSyncExternalStore(draft.subscribe, read, read);
}

/** One field. The component renders again only when this field's value or error changes. */
export function useField<Item, const At extends AnyPath<Item>>(
  draft: Draft<Item>,
  path: At,
): Field<FieldValue<Item, At>> {
  const store = draft as unknown as DraftStore;
  return {
    value: useSnapshot(store, () => store.get(path)) as FieldValue<Item, At>,
    error: useSnapshot(store, () => store.errorAt(path)),
    isDirty: useSnapshot(store, () => store.isChanged(path)),
    set: useMemo(() => (value: unknown) => store.set(path, value), [store, JSON.stringify(path)]),
  };
}

/** Such as `useDraftState(draft, (state) => state.isDirty)`. The component renders again when the result changes. */
export function useDraftState<Item, Selected = DraftState<Item>>(
  draft: Draft<Item>,
  select?: (state: DraftState<Item>) => Selected,
): Selected {
  let last: [state: unknown, selected: Selected] | undefined;
  // React asks several times, and a selector that builds an object must seem to give the same one.
  return useSnapshot(draft, () => {
    const { state } = draft;
    if (last?.[0] !== state) last = [state, select ? select(state) : (state as Selected)];
    return last[1];
  });
}
