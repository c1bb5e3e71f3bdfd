// An item's changes as a timeline, and the item as it was after any of them.
import { useInfiniteQuery } from '@tanstack/react-query';
import { useEffect, type ReactNode } from 'react';
import type { Entity } from '../protocol.js';
import type { AttributeChange, HistoryEntry } from '../../model/read/history.js';
import { own } from '../../rows/values/values.js';
import { AttributeTable, Change, Value } from '../parts/common.js';
import { Empty, Loaded } from '../parts/states.js';
import { href, type Place } from '../place.js';
import { useSession } from '../session.js';
import { attributesOf, type Item } from '../values.js';

const VERBS = { create: 'Created', update: 'Changed', delete: 'Deleted', expire: 'Expired' };
const NOT_KEPT = '(not kept in the history)';

interface Props {
  readonly entity: Entity;
  readonly id: string;
  readonly current: Item | undefined;
  readonly place: Place;
}

function sideOf(change: AttributeChange, side: 'before' | 'after'): unknown {
  return change[`${side}Omitted`] ? NOT_KEPT : change[side];
}

/** Entries can share a time, which is all that `asOf` goes by. So this undoes the later ones, newest first. */
function itemAfter(
  entries: readonly HistoryEntry[],
  position: number,
  current: object,
): Record<string, unknown> {
  const item = new Map<string, unknown>(Object.entries(current));
  for (const [at, { changes }] of entries.slice(0, position + 1).entries()) {
    for (const [name, change = {}] of Object.entries(changes)) {
      item.set(name, sideOf(change, at < position ? 'before' : 'after'));
    }
  }
  return Object.fromEntries(item);
}

/** Its time, and how many older entries have that time too, so that later changes do not move it. */
function nameOf(entries: readonly HistoryEntry[], position: number): string {
  const { at } = entries[position]!;
  return `${at}~${entries.findLastIndex((entry) => entry.at === at) - position}`;
}

export function History(props: Props): ReactNode {
  const { entity } = props;
  if (entity.hasHistory) return <Timeline {...props} />;
  return (
    <Empty title="No history">
      {entity.audit
        ? 'Start the studio with --audit-table NAME to read it.'
        : 'Set audit: true on the model, and the hook logs each change from then on.'}
    </Empty>
  );
}

function Timeline({ entity, id, current, place }: Props): ReactNode {
  const query = useInfiniteQuery(useSession().queriesOf(entity).history({ id }));
  const entries = query.data?.pages.flatMap((page) => page.entries as HistoryEntry[]) ?? [];
  const { hasNextPage, isFetching, isError, fetchNextPage } = query;
  const wanted = place.entry?.split('~')[0];
  const needsMore =
    hasNextPage && !isFetching && !isError && !!wanted && wanted <= (entries.at(-1)?.at ?? '');
  useEffect(() => void (needsMore && fetchNextPage()), [needsMore, fetchNextPage]);
  const chosen = place.entry ? entries.findIndex((_, at) => nameOf(entries, at) === place.entry) : 0;
  const entry = entries[chosen];

  return (
    <Loaded query={query}>
      {() =>
        !entries.length ? (
          <Empty title="No changes are logged">
            The hook logs a change a moment after it is made. Check that it is running.
          </Empty>
        ) : (
          <div className="columns">
            <section className="card">
              <h2>Changes</h2>
              <ol className="timeline">
                {entries.map((one, at) => (
                  <Entry
                    key={at}
                    entry={one}
                    link={href({ ...place, entry: nameOf(entries, at) })}
                    isChosen={at === chosen}
                  />
                ))}
              </ol>
              {hasNextPage && (
                <div className="actions">
                  <button onClick={() => void fetchNextPage()}>Show older</button>
                </div>
              )}
            </section>
            <section className="card sticky" aria-live="polite">
              <h2>
                {entry ? (
                  <>
                    As of <Time at={entry.at} />
                  </>
                ) : (
                  'No such entry'
                )}
              </h2>
              {entry?.action === 'create' || entry?.action === 'update' ? (
                <PastItem entity={entity} item={itemAfter(entries, chosen, { ...current, id })} />
              ) : (
                <p className="faint">
                  {entry ? 'The item was gone.' : 'It may have expired.'} Choose another entry.
                </p>
              )}
            </section>
          </div>
        )
      }
    </Loaded>
  );
}

function PastItem({ entity, item }: { entity: Entity; item: Record<string, unknown> }): ReactNode {
  // The history does not log the timestamps.
  const attributes = attributesOf(entity, [item]).filter(({ timestamp }) => !timestamp);
  return <AttributeTable entity={entity} attributes={attributes} item={item} />;
}

function Time({ at }: { at: string }): ReactNode {
  return <time dateTime={at}>{at.replace('T', ' ').replace(/(\.\d+)?Z$/, ' UTC')}</time>;
}

function Entry({
  entry,
  link,
  isChosen,
}: {
  entry: HistoryEntry;
  link: string;
  isChosen: boolean;
}): ReactNode {
  const { action, at, actor, cause, changes } = entry;
  const names = Object.keys(changes).sort();
  const shown = (name: string, side: 'before' | 'after'): ReactNode => {
    const value = sideOf(own(changes, name)!, side);
    return value !== undefined && <Value value={value} isShort />;
  };
  return (
    <li className={isChosen ? `${action} chosen` : action}>
      <p>
        <strong>{VERBS[action]}</strong>
        {cause ? (
          <>
            {' '}
            following{' '}
            <a href={href(cause)}>
              {cause.entity} <bdi>{cause.id}</bdi>
            </a>
          </>
        ) : (
          actor !== undefined && (
            <>
              {' '}
              by <bdi>{actor}</bdi>
            </>
          )
        )}
        <a
          className="when"
          href={link}
          aria-current={isChosen || undefined}
          title="Show the item as of this entry"
        >
          <Time at={at} />
        </a>
      </p>
      {names.length ? (
        <table className="changes">
          <tbody>
            {names.map((name) => (
              <Change key={name} name={name} before={shown(name, 'before')} after={shown(name, 'after')} />
            ))}
          </tbody>
        </table>
      ) : (
        <p className="faint">No value that is shown here.</p>
      )}
    </li>
  );
}
