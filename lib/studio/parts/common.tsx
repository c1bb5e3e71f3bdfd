import type { ReactNode } from 'react';
import type { Attribute, Entity } from '../protocol.js';
import { own } from '../../rows/values/values.js';
import { href, type Place } from '../place.js';
import { display } from '../values.js';

const LONGEST_IN_A_CELL = 200;

export function Value({ value, isShort }: { value: unknown; isShort?: boolean }): ReactNode {
  if (value === undefined) {
    return (
      <span className="faint" title="No value">
        –
      </span>
    );
  }
  if (value === null || value === '') {
    return <span className="faint">{value === null ? 'null' : 'empty'}</span>;
  }
  const text = display(value);
  const kind = typeof value === 'string' ? 'text' : typeof value === 'object' ? 'code' : 'number';
  // Right-to-left marks in data must not reorder what stands beside it.
  return <bdi className={kind}>{isShort ? text.slice(0, LONGEST_IN_A_CELL) : text}</bdi>;
}

export function Masked({ why }: { why: string }): ReactNode {
  return (
    <span className="badge" title="Start the studio with --reveal to see it">
      •••• {why}
    </span>
  );
}

/** An attribute's value, as a link where it is an id. */
export function AttributeValue(props: {
  entity: Entity;
  attribute: Attribute;
  value: unknown;
  isShort?: boolean;
}): ReactNode {
  const { entity, attribute, value, isShort } = props;
  if (attribute.masked) return <Masked why={attribute.masked} />;
  const parent = entity.references.find((reference) => reference.attribute === attribute.name)?.entity;
  const target = attribute.name === 'id' ? entity.name : parent;
  const shown = <Value value={value} isShort={isShort} />;
  return target && value && typeof value === 'string' ? (
    <a href={href({ entity: target, id: value })}>{shown}</a>
  ) : (
    shown
  );
}

/** The first tab is the one that a place with no `tab` shows. */
export function Tabs({
  tabs,
  at,
  place,
}: {
  tabs: Record<string, string | false>;
  at: string | undefined;
  place: Place;
}): ReactNode {
  return (
    <nav className="tabs" aria-label="Views">
      {Object.entries(tabs).map(
        ([tab, label], position) =>
          label && (
            <a
              key={tab}
              href={href({ ...place, tab: position ? tab : undefined })}
              aria-current={(at ? at === tab : !position) ? 'page' : undefined}
            >
              {label}
            </a>
          ),
      )}
    </nav>
  );
}

export function Scroller({
  label,
  className = '',
  children,
}: {
  label: string;
  className?: string;
  children: ReactNode;
}): ReactNode {
  return (
    <div className={`scroller ${className}`} role="region" aria-label={label} tabIndex={0}>
      {children}
    </div>
  );
}

export function AttributeTable({
  entity,
  attributes,
  item,
}: {
  entity: Entity;
  attributes: Attribute[];
  item: Record<string, unknown>;
}): ReactNode {
  return (
    <table className="pairs">
      <tbody>
        {attributes.map((attribute) => (
          <tr key={attribute.name}>
            <th scope="row">{attribute.name}</th>
            <td>
              <AttributeValue entity={entity} attribute={attribute} value={own(item, attribute.name)} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Change({
  name,
  before,
  after,
}: {
  name: string;
  before: ReactNode;
  after: ReactNode;
}): ReactNode {
  return (
    <tr>
      <th scope="row">{name}</th>
      <td>
        {before && <del>{before}</del>}
        {before && after && <span className="faint"> → </span>}
        {after && <ins>{after}</ins>}
      </td>
    </tr>
  );
}
