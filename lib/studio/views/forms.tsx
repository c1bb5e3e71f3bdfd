import { useMutation, useQueryClient } from '@tanstack/react-query';
import { useEffect, useId, useRef, useState, type ReactNode } from 'react';
import type { Attribute, Entity } from '../protocol.js';
import { RowkeeperError } from '../../client/index.js';
import { useDraft, useDraftState, useField, type Draft } from '../../react/index.js';
import { isSame } from '../../react/paths.js';
import type { Data } from '../../rows/values/codec.js';
import { own } from '../../rows/values/values.js';
import { Change, Masked, Value } from '../parts/common.js';
import { Failure } from '../parts/states.js';
import { go, href } from '../place.js';
import { useSession } from '../session.js';
import { attributesOf, fromText, kindOf, looseAttribute, toText, type Item } from '../values.js';

export function CreateForm({ entity }: { entity: Entity }): ReactNode {
  const create = useMutation(useSession().queriesOf(entity).create());
  const draft = useDraft<Data>({});
  const save = async (): Promise<void> => {
    const created = await draft.save((item: Data) => create.mutateAsync(item));
    if (created) go({ entity: entity.name, id: (created.item as Item).id });
  };
  return <Form entity={entity} draft={draft} onSave={save} back={href({ entity: entity.name })} isNew />;
}

export function EditForm({
  entity,
  found,
}: {
  entity: Entity;
  found: { item: Item; revision: number };
}): ReactNode {
  const { queriesOf, clientOf } = useSession();
  const queryClient = useQueryClient();
  const update = useMutation(queriesOf(entity).update());
  const draft = useDraft<Data>(found);
  const { id } = found.item;
  // What the edits were made to, and what the table was found to hold instead.
  const base = useRef(found.item);
  const [theirs, setTheirs] = useState<Item>();
  const [round, setRound] = useState(0);
  if (!useDraftState(draft, (state) => state.isDirty)) base.current = draft.state.value as Item;

  const save = async (): Promise<void> => {
    const readAgain = async (): Promise<Item | undefined> => {
      const latest = await clientOf(entity).get({ id }, { consistent: true });
      if (latest) queryClient.setQueryData(queriesOf(entity).get({ id }).queryKey, latest);
      return latest?.item as Item | undefined;
    };
    setTheirs(undefined);
    const saved = await draft.save(async (patch: Data, options) => {
      // A writer that is no Model leaves the revision as it is, so the values are compared too.
      const latest = await readAgain();
      const isOverwrite =
        latest && Object.keys(patch).some((name) => !isSame(own(latest, name), own(base.current, name)));
      try {
        if (!isOverwrite) return await update.mutateAsync([patch as never, options]);
      } catch (error) {
        if (!(error instanceof RowkeeperError) || error.code !== 'CONDITION_FAILED') throw error;
      }
      setTheirs(await readAgain());
      throw new Stale();
    });
    if (!saved) return;
    // A write's answer has no hidden attributes, even under --reveal.
    await queryClient.invalidateQueries(queriesOf(entity).get({ id }));
    go({ entity: entity.name, id });
  };
  const settle = (how: () => void) => (): void => {
    base.current = theirs!;
    how();
    setTheirs(undefined);
    setRound(round + 1);
  };

  return (
    <>
      {theirs && (
        <div className="notice warn conflict" role="alert">
          <p>
            <strong>Nothing was saved: the item changed while you were editing.</strong>
          </p>
          <Differences before={base.current} after={theirs} />
          <div className="actions">
            <button onClick={settle(draft.rebase)}>Keep my edits, on top of these</button>
            <button onClick={settle(draft.reset)}>Discard my edits</button>
          </div>
        </div>
      )}
      <Form
        key={round}
        entity={entity}
        draft={draft}
        onSave={save}
        back={href({ entity: entity.name, id })}
      />
    </>
  );
}

class Stale extends Error {}

function Differences({ before, after }: { before: Data; after: Data }): ReactNode {
  const names = Object.keys({ ...before, ...after }).filter(
    (name) => !isSame(own(before, name), own(after, name)),
  );
  const shown = (item: Data, name: string): ReactNode =>
    own(item, name) !== undefined && <Value value={item[name]} isShort />;
  return (
    <table className="changes">
      <tbody>
        {names.map((name) => (
          <Change key={name} name={name} before={shown(before, name)} after={shown(after, name)} />
        ))}
      </tbody>
    </table>
  );
}

interface FormProps {
  readonly entity: Entity;
  readonly draft: Draft<Data>;
  readonly back: string;
  readonly isNew?: boolean;
  readonly onSave: () => Promise<void>;
}

function Form({ entity, draft, back, isNew, onSave }: FormProps): ReactNode {
  const [added, setAdded] = useState<string[]>([]);
  const [first] = useState(draft.state.value);
  const element = useRef<HTMLFormElement>(null);
  useEffect(() => element.current?.querySelector<HTMLElement>('input, select, textarea')?.focus(), []);
  const known = attributesOf(entity, [first]);
  const attributes = [
    ...known.filter(({ name, managed }) => !managed && (isNew || name !== 'id')),
    ...added.filter((name) => !known.some((one) => one.name === name)).map(looseAttribute),
  ];
  return (
    <form
      ref={element}
      className="card form"
      onSubmit={(event) => {
        event.preventDefault();
        const form = event.currentTarget;
        void onSave().then(() =>
          setTimeout(() => form.querySelector<HTMLElement>('[aria-invalid=true]')?.focus()),
        );
      }}
    >
      {attributes.map((attribute) => (
        <Field key={attribute.name} draft={draft} attribute={attribute} />
      ))}
      {entity.open && (
        <label className="field">
          <span>Another attribute</span>
          <input
            placeholder="Its name, then Enter"
            onKeyDown={(event) => {
              if (event.key !== 'Enter') return;
              event.preventDefault();
              if (event.currentTarget.value) setAdded([...new Set([...added, event.currentTarget.value])]);
              event.currentTarget.value = '';
            }}
          />
        </label>
      )}
      <Ending
        draft={draft}
        back={back}
        isNew={isNew}
        fields={attributes.filter(({ masked }) => !masked).map(({ name }) => name)}
      />
    </form>
  );
}

function Ending({
  draft,
  back,
  isNew,
  fields,
}: Pick<FormProps, 'draft' | 'back' | 'isNew'> & { fields: string[] }): ReactNode {
  const { error, issues, isDirty, isSaving } = useDraftState(draft);
  const isBesideFields =
    error instanceof RowkeeperError &&
    error.code === 'VALIDATION' &&
    issues.every(({ path }) => fields.includes(path[0] as string));
  return (
    <>
      {error && !isBesideFields && !(error instanceof Stale) && <Failure error={error} />}
      <div className="actions">
        <a className="button" href={back}>
          Cancel
        </a>
        <button className="primary" disabled={!isNew && !isDirty}>
          {isSaving ? 'Saving…' : isNew ? 'Create' : 'Save'}
        </button>
      </div>
    </>
  );
}

function Field({ draft, attribute }: { draft: Draft<Data>; attribute: Attribute }): ReactNode {
  const { name, required, masked } = attribute;
  const id = useId();
  const field = useField(draft, [name]);
  const [first] = useState(field.value);
  const kind = kindOf(first, attribute.kind);
  // What is typed stays as it is typed, until the draft gets a value from elsewhere.
  const [typed, setTyped] = useState<{ text: string; value: unknown; mistake?: string }>();
  const isTyped = typed && Object.is(typed.value, field.value);
  const text = isTyped ? typed.text : toText(field.value, kind);
  const error = (isTyped && typed.mistake) || field.error;

  const onChange = ({
    target,
  }: {
    target: HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;
  }): void => {
    let [value, mistake] = [field.value, ''];
    try {
      const blank = first === null || first === '' ? first : required && kind === 'string' ? '' : undefined;
      value = target.value === '' ? blank : fromText(target.value, kind);
    } catch (thrown) {
      mistake = (thrown as Error).message;
    }
    // The browser then refuses to submit the form.
    target.setCustomValidity(mistake);
    setTyped({ text: target.value, value, mistake });
    field.set(value);
  };
  const control = {
    id,
    value: text,
    onChange,
    'aria-invalid': !!error,
    'aria-describedby': error ? `${id}error` : undefined,
  };
  const choices = kind === 'boolean' ? ['true', 'false'] : kind === 'string' && attribute.choices;
  // An input would drop line breaks.
  const isLong =
    kind === 'other' || (typeof first === 'string' && (first.length > 80 || /[\r\n]/.test(first)));
  const hint =
    name === 'id' ? 'optional' : `${kind === 'other' ? 'JSON' : kind}${required ? '' : ', optional'}`;

  if (masked) {
    return (
      <div className="field">
        <span>{name}</span>
        <p>
          <Masked why={masked} />
        </p>
      </div>
    );
  }
  return (
    <div className="field">
      <span>
        <label htmlFor={id}>{name}</label> <small className="faint">{hint}</small>
      </span>
      {choices ? (
        <select {...control}>
          {[...new Set(['', ...choices, text])].map((choice) => (
            <option key={choice}>{choice}</option>
          ))}
        </select>
      ) : isLong ? (
        <textarea {...control} className={kind === 'other' ? 'code' : ''} rows={2} />
      ) : (
        <input
          {...control}
          autoComplete="off"
          placeholder={name === 'id' ? 'A new one, if left empty' : undefined}
        />
      )}
      {error && (
        <p className="error" id={`${id}error`}>
          {error}
        </p>
      )}
    </div>
  );
}
