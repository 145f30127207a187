import { useVirtualizer } from '@tanstack/react-virtual';
import { Asterisk, Check, CornerDownRight } from 'lucide-react';
import { useMemo, useRef, useState } from 'react';
import { Link } from 'wouter';
import { useAll } from '../../api/queries';
import { pageOf, type Role } from '../../api/records';
import { useCatalog } from '../../permissions/catalog';
import { permissionRows, withHeadings, type Row } from '../../permissions/rows';
import { Checkbox, SearchBox } from '../../ui/form';
import { Empty, Loaded, Skeleton } from '../../ui/notice';
import { Card } from '../../ui/page';
import { Pager, useSlice } from '../../ui/table';
import { mentions } from '../../ui/text';
import { useColumns, type Column, type Holding } from './holdings';

const ROW_HEIGHT = 34;
const ROLES_IN_VIEW = 10;
const MARKS = {
  granted: { icon: Check, label: 'Granted' },
  wildcard: { icon: Asterisk, label: 'By wildcard' },
  inherited: { icon: CornerDownRight, label: 'Inherited' },
};

function Mark({ holding }: { holding: Holding | undefined }) {
  if (!holding) return null;
  const { icon: Icon, label } = MARKS[holding];
  return (
    <span className={`mark ${holding}`} role="img" aria-label={label} title={label}>
      <Icon />
    </span>
  );
}

function Grid({ columns, search, heldOnly }: { columns: Column[]; search: string; heldOnly: boolean }) {
  const { entries, loading } = useCatalog();
  const scroller = useRef<HTMLDivElement>(null);
  const all = useMemo(
    () =>
      permissionRows(
        entries,
        columns.flatMap(({ grants }) => grants),
      ),
    [entries, columns],
  );
  const rows = useMemo(() => {
    const isHeld = (permission: string): boolean => columns.some(({ holding }) => holding(permission));
    const isShown = ({ permission, description }: Row): boolean =>
      mentions(search, permission, description) && (!heldOnly || isHeld(permission));
    return withHeadings(all.filter(isShown));
  }, [all, columns, search, heldOnly]);
  const view = useVirtualizer({
    count: rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    overscan: 10,
  });
  const items = view.getVirtualItems();
  if (loading) return <Skeleton />;
  if (rows.length === 0 || columns.length === 0) return <Empty title="Nothing matches" />;
  return (
    <div ref={scroller} className="matrix" tabIndex={0} role="group" aria-label="Roles by permissions">
      <table aria-rowcount={rows.length + 1}>
        <thead>
          <tr aria-rowindex={1}>
            <th scope="col">Permission</th>
            {columns.map(({ role }) => (
              <th key={role.id} scope="col">
                <Link className="clamp" href={pageOf('roles', role.id)} title={role.name}>
                  {role.name}
                </Link>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          <tr aria-hidden style={{ height: items[0]?.start }} />
          {items.map(({ index }) => {
            const { kind, module, permission, description } = rows[index] as Row;
            const isHeading = kind === 'module';
            return (
              <tr key={index} aria-rowindex={index + 2} className={kind}>
                <th scope="row" title={isHeading ? undefined : `${permission}\n${description}`}>
                  {isHeading ? module : <code>{permission}</code>}
                </th>
                {columns.map(({ role, holding }) => (
                  <td key={role.id}>{!isHeading && <Mark holding={holding(permission)} />}</td>
                ))}
              </tr>
            );
          })}
          <tr aria-hidden style={{ height: view.getTotalSize() - (items.at(-1)?.end ?? 0) }} />
        </tbody>
      </table>
    </div>
  );
}

function Filtered({ roles }: { roles: Role[] }) {
  const [search, setSearch] = useState('');
  const [roleSearch, setRoleSearch] = useState('');
  const [heldOnly, setHeldOnly] = useState(true);
  const matching = roles.filter(({ id, name }) => mentions(roleSearch, id, name));
  const [shown, paging] = useSlice(matching, ROLES_IN_VIEW);
  return (
    <>
      <div className="toolbar">
        <SearchBox label="Filter permissions" value={search} onChange={setSearch} />
        <SearchBox label="Filter roles" value={roleSearch} onChange={setRoleSearch} />
        <Checkbox
          label="Held only"
          checked={heldOnly}
          onChange={({ target }) => setHeldOnly(target.checked)}
        />
        <Pager {...paging} label={`Roles ${paging.label}`} />
      </div>
      <Loaded query={useColumns(shown, roles)}>
        {(columns) => <Grid {...{ columns, search, heldOnly }} />}
      </Loaded>
      <p className="footnote row">
        {Object.entries(MARKS).map(([holding, { label }]) => (
          <span key={holding} className="legend">
            <Mark holding={holding as Holding} />
            {label}
          </span>
        ))}
      </p>
    </>
  );
}

export function Matrix() {
  return (
    <Card flush>
      <Loaded query={useAll('roles')}>{(roles) => <Filtered roles={roles} />}</Loaded>
    </Card>
  );
}
