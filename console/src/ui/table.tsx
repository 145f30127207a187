import { ChevronLeft, ChevronRight } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { Page, Paging, Query } from '../api/queries';
import { Button } from './button';
import { Loaded } from './notice';

/** What each column shows, by heading. The heading `Actions` is read out but not shown. */
export type Columns<Item> = Record<string, (item: Item) => ReactNode>;

interface TableProps<Item> {
  label: string;
  columns: Columns<Item>;
  empty: ReactNode;
  /** A full-width row to show under an item. */
  below?(item: Item): ReactNode;
}

export function Pager({ number, previous, next, label = `Page ${number}` }: Paging & { label?: string }) {
  if (!previous && !next) return null;
  return (
    <div className="pager">
      <span className="muted" aria-live="polite">
        {label}
      </span>
      <Button icon={ChevronLeft} aria-label="Previous page" idle={!previous} onClick={previous} />
      <Button icon={ChevronRight} aria-label="Next page" idle={!next} onClick={next} />
    </div>
  );
}

/** Pages through a list that is all in memory. */
export function useSlice<Item>(all: Item[], size: number): [Item[], Paging & { label: string }] {
  const [wanted, setPage] = useState(0);
  const last = Math.max(0, Math.ceil(all.length / size) - 1);
  const page = Math.min(wanted, last);
  const items = all.slice(page * size, (page + 1) * size);
  return [
    items,
    {
      number: page + 1,
      label: `${page * size + 1}–${page * size + items.length} of ${all.length.toLocaleString('en')}`,
      previous: page > 0 ? () => setPage(page - 1) : undefined,
      next: page < last ? () => setPage(page + 1) : undefined,
    },
  ];
}

function Rows<Item extends { id: string }>(props: TableProps<Item> & { items: Item[] }) {
  const { label, columns, items, empty, below } = props;
  const cells = Object.entries(columns);
  if (items.length === 0) return empty;
  return (
    <div className="table-scroll" tabIndex={0} role="group" aria-label={label}>
      <table aria-label={label}>
        <thead>
          <tr>
            {cells.map(([heading]) => (
              <th key={heading} scope="col">
                <span className={heading === 'Actions' ? 'unseen' : undefined}>{heading}</span>
              </th>
            ))}
          </tr>
        </thead>
        {items.map((item) => {
          const more = below?.(item);
          return (
            <tbody key={item.id}>
              <tr>
                {cells.map(([heading, show]) => (
                  <td key={heading} className={heading === 'Actions' ? 'actions' : undefined}>
                    {show(item)}
                  </td>
                ))}
              </tr>
              {more && (
                <tr className="below">
                  <td colSpan={cells.length}>{more}</td>
                </tr>
              )}
            </tbody>
          );
        })}
      </table>
    </div>
  );
}

export function Table<Item extends { id: string }>({
  items,
  ...table
}: TableProps<Item> & { items: Item[] }) {
  const [shown, paging] = useSlice(items, 50);
  return (
    <>
      <Rows {...table} items={shown} />
      <Pager {...paging} />
    </>
  );
}

export function PagedTable<Item extends { id: string }>({
  list: [query, paging],
  ...table
}: TableProps<Item> & { list: [Query<Page<Item>>, Paging] }) {
  return (
    <div aria-busy={query.isPlaceholderData}>
      <Loaded query={query}>{({ items }) => <Rows {...table} items={items} />}</Loaded>
      <Pager {...paging} />
    </div>
  );
}
