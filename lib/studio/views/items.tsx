// A page of items, by any index.
import { useInfiniteQuery, useQuery } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import type { Entity, TableState } from '../protocol.js';
import type { Page } from '../../client/types.js';
import { own } from '../../rows/values/values.js';
import { AttributeValue, Scroller } from '../parts/common.js';
import { Empty, Loaded } from '../parts/states.js';
import { href, type Place } from '../place.js';
import { asTypeScript, listingAt, type Listing } from '../query.js';
import { useSession } from '../session.js';
import { attributesOf, counted, type Item } from '../values.js';
import { QueryBar } from './query-bar.js';

interface Props {
  readonly entity: Entity;
  readonly place: Place;
  readonly listing: Listing;
}

export function Items({ entity, place }: Omit<Props, 'listing'>): ReactNode {
  let listing: Listing;
  try {
    listing = listingAt(entity, place);
  } catch (error) {
    return (
      <Empty title={(error as Error).message}>
        <a href={href({ entity: entity.name })}>Start again</a>
      </Empty>
    );
  }
  const props = { entity, place, listing };
  const Results = listing.method === 'search' ? SearchResults : QueryResults;
  return (
    <>
      <QueryBar {...props} />
      {listing.needs ? <Empty title="Nothing read yet">{listing.needs}</Empty> : <Results {...props} />}
    </>
  );
}

function QueryResults(props: Props): ReactNode {
  const { offset, before } = props.place;
  const query = useQuery(
    useSession()
      .queriesOf(props.entity)
      .query({ ...props.listing.options, offset, before }),
  );
  return <Loaded query={query}>{(page) => <ItemTable {...props} page={page as Page<Item>} />}</Loaded>;
}

function SearchResults(props: Props): ReactNode {
  const options = { ...props.listing.options, offset: props.place.offset };
  const query = useInfiniteQuery(
    useSession()
      .queriesOf(props.entity)
      .search(options as never),
  );
  return (
    <Loaded query={query}>{({ pages }) => <ItemTable {...props} page={pages[0] as Page<Item>} />}</Loaded>
  );
}

function ItemTable({ entity, place, listing, page }: Props & { page: Page<Item> }): ReactNode {
  const { tenant } = useSession();
  const projected = place.projected ? listing.index?.projected : undefined;
  const columns = attributesOf(entity, page.items).filter(
    ({ name }) => name === 'id' || (projected?.includes(name) ?? true),
  );
  const turn = (label: string, to: Place | false | undefined | ''): ReactNode =>
    to ? (
      <a className="button" href={href({ ...place, offset: undefined, before: undefined, ...to })}>
        {label}
      </a>
    ) : (
      <button disabled>{label}</button>
    );
  return (
    <>
      {page.items.length ? (
        <Scroller label="Items" className="grow" key={place.offset ?? place.before}>
          <table className="grid">
            <thead>
              <tr>
                {columns.map(({ name, kind }) => (
                  <th key={name} scope="col" className={kind}>
                    {name}
                    {listing.key.some((part) => part.attribute === name) && (
                      <span className="tag index">key</span>
                    )}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {page.items.map((item) => (
                <tr key={item.id}>
                  {columns.map((attribute) => (
                    <td
                      key={attribute.name}
                      className={attribute.managed ? `${attribute.kind} faint` : attribute.kind}
                    >
                      <AttributeValue
                        entity={entity}
                        attribute={attribute}
                        value={own(item, attribute.name)}
                        isShort
                      />
                    </td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
        </Scroller>
      ) : (
        <NoItems entity={entity} place={place} hasMore={!!page.offset} />
      )}
      <div className="footer">
        <span role="status">
          {counted(page.count, 'item')} · {counted(page.capacity?.read ?? 0, 'read unit')}
        </span>
        <Snippet code={asTypeScript(entity, tenant, listing)} />
        <nav aria-label="Pages">
          {turn('First', (place.offset ?? place.before) && {})}
          {listing.method === 'query' && turn('Previous', page.before && { before: page.before })}
          {turn('Next', page.offset && { offset: page.offset })}
        </nav>
      </div>
    </>
  );
}

function NoItems({ entity, place, hasMore }: Omit<Props, 'listing'> & { hasMore: boolean }): ReactNode {
  const { overview, tenant } = useSession();
  const { data } = useQuery<TableState>({ queryKey: ['state'], enabled: false });
  if (hasMore) {
    return (
      <Empty title="No match so far">
        There are more rows to read. Press Next, or choose an index that fits the filter.
      </Empty>
    );
  }
  if (place.where ?? place.filter ?? place.search ?? place.offset ?? place.index) {
    return (
      <Empty title="No items match">
        Change the query, or <a href={href({ entity: entity.name })}>show all items</a>.
      </Empty>
    );
  }
  const other = data?.tenants.find((name) => name && name !== tenant);
  return (
    <Empty title={`No ${entity.name} items${tenant ? ` for ${tenant}` : ''}`}>
      {overview.canWrite
        ? 'Add one with New item, or load a file with “rowkeeper import”.'
        : 'Check the table and the tenant.'}
      {other && (
        <>
          {' '}
          The table also has the tenant <a href={href({ tenant: other, entity: entity.name })}>{other}</a>.
        </>
      )}
    </Empty>
  );
}

function Snippet({ code }: { code: string }): ReactNode {
  const [copied, setCopied] = useState<string>();
  return (
    <div className="snippet">
      <code>{code}</code>
      <button onClick={() => void navigator.clipboard.writeText(code).then(() => setCopied(code))}>
        {copied === code ? 'Copied' : 'Copy'}
      </button>
    </div>
  );
}
