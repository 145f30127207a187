import { useVirtualizer } from '@tanstack/react-virtual';
import { Check, CornerDownRight } from 'lucide-react';
import { useId, useRef, useState, type KeyboardEvent } from 'react';
import { Badge } from '../ui/text';
import { openTypes, type Row } from './rows';

export interface RowState {
  granted: boolean;
  /** Another grant in the list covers it. */
  covered: boolean;
  /** The caller does not hold it, and so cannot give it. */
  beyond: boolean;
}

interface ListProps {
  rows: Row[];
  readOnly: boolean;
  stateOf(permission: string): RowState;
  onChoose(row: Row): void;
}

const ROW_HEIGHT = 36;
const STEPS: Record<string, number | undefined> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Infinity,
  Home: -Infinity,
};

function OptionText({ row, state }: { row: Row; state: RowState }) {
  if (row.kind === 'narrow') {
    return (
      <>
        <CornerDownRight />
        For specific {openTypes(row.permission).join(' and ')} ids…
      </>
    );
  }
  return (
    <>
      <span className="tick">{(state.granted || state.covered) && <Check />}</span>
      <code title={row.permission}>{row.permission}</code>
      <span className="muted" title={row.description}>
        {row.description}
      </span>
      {state.covered && <Badge tone="accent">By wildcard</Badge>}
      {state.beyond && <Badge>Not yours to give</Badge>}
    </>
  );
}

/** Draws only the rows in view. It is one tab stop: the arrow keys move, and Space chooses. */
export function OptionList({ rows, readOnly, stateOf, onChoose }: ListProps) {
  const id = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const [wanted, setActive] = useState(1);
  const active = Math.min(wanted, rows.length - 1);
  const view = useVirtualizer({
    count: rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 8,
  });
  const items = view.getVirtualItems();

  const choose = (index: number): void => {
    const row = rows[index];
    setActive(index);
    if (!row || readOnly || row.kind === 'module') return;
    if (row.kind === 'narrow' || !stateOf(row.permission).beyond) onChoose(row);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = STEPS[event.key];
    if (step) {
      let next = Math.max(1, Math.min(rows.length - 1, active + step));
      if (rows[next]?.kind === 'module') next += Math.sign(step);
      setActive(next);
      view.scrollToIndex(next === 1 ? 0 : next);
    } else if (event.key === ' ' || event.key === 'Enter') choose(active);
    else return;
    event.preventDefault();
  };

  return (
    <div
      ref={scroller}
      className="options"
      role="listbox"
      tabIndex={0}
      aria-label="Permissions"
      aria-multiselectable
      aria-readonly={readOnly}
      aria-activedescendant={items.some(({ index }) => index === active) ? `${id}-${active}` : undefined}
      onKeyDown={onKeyDown}
    >
      <div style={{ height: view.getTotalSize(), paddingTop: items[0]?.start }}>
        {items.map(({ index }) => {
          const row = rows[index] as Row;
          if (row.kind === 'module') {
            return (
              <div key={index} className="option module" aria-hidden>
                {row.module === '*' ? 'Any module' : row.module}
              </div>
            );
          }
          const state = stateOf(row.permission);
          const isGrant = row.kind === 'permission';
          return (
            <div
              key={index}
              id={`${id}-${index}`}
              role="option"
              className={`option ${row.kind} ${index === active ? 'active' : ''}`}
              aria-selected={isGrant && state.granted}
              aria-disabled={isGrant && state.beyond}
              onClick={() => choose(index)}
            >
              <OptionText row={row} state={state} />
            </div>
          );
        })}
      </div>
    </div>
  );
}
