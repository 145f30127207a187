import { Graph, layout } from '@dagrejs/dagre';
import { ShieldCheck, UsersRound, Workflow } from 'lucide-react';
import { useMemo } from 'react';
import { Link } from 'wouter';
import { useMay } from '../../api/caller';
import { useAll } from '../../api/queries';
import { pageOf, type Group, type Role } from '../../api/records';
import { Empty, Loaded } from '../../ui/notice';
import { Card, useAddress } from '../../ui/page';
import { RecordPicker } from '../../ui/record-picker';
import { count } from '../../ui/text';
import { reachable } from './lineage';

interface Box {
  href: string;
  isGroup: boolean;
  name: string;
  grants: number;
  /** The `href` of each role that it takes grants from. */
  parents: string[];
}

type Point = { x: number; y: number };

const SIZE = { width: 184, height: 52 };
/** Layout takes seconds well beyond this, and no one can read the result. */
const MAX_BOXES = 120;
const NO_GROUPS: Group[] = [];

const roleHref = (id: string): string => pageOf('roles', id);

/** The boxes that have a link, or only the ancestors and heirs of one role. */
function boxesOf(roles: Role[], groups: Group[], around?: string): Box[] {
  const boxes = new Map<string, Box>();
  const heirs = new Map<string, string[]>();
  for (const record of [...roles, ...groups]) {
    const isGroup = 'roles' in record;
    const href = pageOf(isGroup ? 'groups' : 'roles', record.id);
    const parents = (isGroup ? record.roles : record.inherits).map(roleHref);
    boxes.set(href, { href, isGroup, name: record.name, grants: record.permissionCount, parents });
    for (const parent of parents) heirs.set(parent, [...(heirs.get(parent) ?? []), href]);
  }
  const start = around ? [roleHref(around)] : [...heirs.keys()];
  const up = reachable(start, (href) => boxes.get(href)?.parents);
  const down = reachable(start, (href) => heirs.get(href));
  return [...new Set([...up, ...down])].flatMap((href) => boxes.get(href) ?? []);
}

function curve(points: Point[]): string {
  const bends = points.slice(1).map(({ x, y }, index) => {
    const from = points[index] as Point;
    const middle = (from.x + x) / 2;
    return `C${middle},${from.y} ${middle},${y} ${x},${y}`;
  });
  return `M${points[0]?.x},${points[0]?.y} ${bends.join(' ')}`;
}

function arrange(boxes: Box[]) {
  const graph = new Graph().setGraph({ rankdir: 'LR', nodesep: 18, ranksep: 64, marginx: 24, marginy: 24 });
  for (const { href } of boxes) graph.setNode(href, { ...SIZE });
  const links = boxes.flatMap(({ href, parents }) =>
    parents.filter((parent) => graph.hasNode(parent)).map((parent) => [parent, href] as const),
  );
  for (const [parent, heir] of links) graph.setEdge(parent, heir, {});
  layout(graph);
  const centre = (href: string): Point => graph.node(href) as Point;
  const side = (href: string, sign: number): Point => ({
    ...centre(href),
    x: centre(href).x + (sign * SIZE.width) / 2,
  });
  const paths = links.map(([parent, heir]) => {
    const { points } = graph.edge(parent, heir) as { points: Point[] };
    return curve([side(parent, 1), ...(points.length > 3 ? points.slice(2, -2) : []), side(heir, -1)]);
  });
  const { width, height } = graph.graph() as typeof SIZE;
  return { width, height, centre, paths };
}

function Drawing({ roles, groups, around }: { roles: Role[]; groups: Group[]; around?: string }) {
  const all = useMemo(() => boxesOf(roles, groups, around), [roles, groups, around]);
  const boxes = useMemo(() => all.slice(0, MAX_BOXES), [all]);
  const drawn = useMemo(() => boxes.length > 1 && arrange(boxes), [boxes]);
  if (!drawn) {
    return (
      <Empty icon={Workflow} title="Nothing to draw">
        A link appears when a role inherits another, or a group has a role.
      </Empty>
    );
  }
  const { width, height, centre, paths } = drawn;
  const names = new Map(all.map(({ href, name }) => [href, name]));
  return (
    <>
      <div className="graph">
        <div style={{ width, height }}>
          <svg width={width} height={height} aria-hidden>
            <marker
              id="arrow"
              viewBox="0 0 8 8"
              refX="8"
              refY="4"
              markerWidth="6"
              markerHeight="6"
              orient="auto"
            >
              <path d="M0,0 8,4 0,8z" />
            </marker>
            {paths.map((path) => (
              <path key={path} d={path} markerEnd="url(#arrow)" />
            ))}
          </svg>
          {boxes.map(({ href, isGroup, name, grants, parents }) => (
            <Link
              key={href}
              href={href}
              title={name}
              className={`node ${isGroup ? 'group' : ''} ${around && href === roleHref(around) ? 'current' : ''}`}
              style={{ ...SIZE, left: centre(href).x, top: centre(href).y }}
            >
              {isGroup ? <UsersRound /> : <ShieldCheck />}
              <span>
                {name}
                <small className="muted">
                  {isGroup ? 'Group' : 'Role'} · {count(grants, 'grant')}
                </small>
              </span>
              {parents.length > 0 && (
                <span className="unseen">
                  takes from {parents.map((parent) => names.get(parent)).join(', ')}
                </span>
              )}
            </Link>
          ))}
        </div>
      </div>
      <p className="footnote">
        Grants flow along the arrows.
        {all.length > boxes.length &&
          ` Showing ${boxes.length} of ${all.length}: focus on a role to see its links.`}
      </p>
    </>
  );
}

export function InheritanceGraph({ around }: { around?: string }) {
  const [{ focus }, setAddress] = useAddress();
  const groups = useAll('groups', useMay('groups', 'read')).data ?? NO_GROUPS;
  return (
    <Card flush>
      {!around && (
        <div className="toolbar">
          <RecordPicker
            collection="roles"
            aria-label="Focus on a role"
            placeholder="Focus on a role…"
            value={focus}
            onPick={(id) => setAddress({ focus: id })}
            onClear={() => setAddress({ focus: undefined })}
          />
        </div>
      )}
      <Loaded query={useAll('roles')}>
        {(roles) => <Drawing roles={roles} groups={groups} around={around ?? focus} />}
      </Loaded>
    </Card>
  );
}
