// Ordinary views over the parcel service. Each change alters rows however often it has run before.

export interface Shape {
  readonly query: string;
  readonly change: string;
  /** The most that the load and the change may cost, in plain reads of the parcels. */
  readonly most?: { readonly load: number; readonly change: number };
}

const RAISE_A_TENTH = 'UPDATE parcels SET fee = fee + 1 WHERE id % 10 = 3';
const REASSIGN_A_TENTH = 'UPDATE parcels SET sender = sender ^ 1 WHERE id % 10 = 3';
const REZONE_THE_HUB = "UPDATE depots SET zone = IF(zone = 'Central', 'Z1', 'Central') WHERE id = 1";
const IN_TURN = 'PARTITION BY sender ORDER BY sent, id';

export const SHAPES: Readonly<Record<string, Shape>> = {
  monthly: {
    query: `SELECT DATE_FORMAT(sent, '%Y-%m') month, town, SUM(fee) fees FROM parcels JOIN senders s ON s.id = sender
      WHERE sent > CURDATE() - INTERVAL 1 YEAR GROUP BY month, town`,
    change: RAISE_A_TENTH,
    most: { load: 6, change: 4 },
  },
  // The condition needs both sides, so each parcel is kept, and the changed depot meets half of them.
  'wide-join': {
    query: `SELECT zone, COUNT(*) n FROM parcels JOIN depots d ON d.id = depot AND fee > CHAR_LENGTH(zone) GROUP BY zone`,
    change: REZONE_THE_HUB,
    most: { load: 4, change: 0.8 },
  },
  // The parcels can be counted by depot ahead of the join.
  'star-join': {
    query: 'SELECT zone, COUNT(*) n FROM parcels JOIN depots d ON d.id = depot GROUP BY zone',
    change: REZONE_THE_HUB,
    most: { load: 1, change: 0.3 },
  },
  // The change moves the mean past some of the rows.
  'above-the-mean': {
    query: 'SELECT COUNT(*) n FROM parcels WHERE fee > (SELECT AVG(fee) FROM parcels)',
    change: 'UPDATE parcels SET fee = IF(fee > 10000, 5, 900000) WHERE id < 10',
    most: { load: 2.5, change: 0.3 },
  },
  latest: {
    query: `SELECT sender, fee FROM (SELECT sender, fee,
      ROW_NUMBER() OVER (PARTITION BY sender ORDER BY sent DESC, id) place FROM parcels) ranked WHERE place = 1`,
    change: RAISE_A_TENTH,
    most: { load: 10, change: 5 },
  },
  'count-distinct': {
    query: 'SELECT depot, COUNT(DISTINCT sender) senders FROM parcels GROUP BY depot',
    change: REASSIGN_A_TENTH,
  },
  'min-max': {
    query: 'SELECT sender, MIN(fee) lowest, MAX(fee) highest FROM parcels GROUP BY sender',
    change: RAISE_A_TENTH,
  },
  'left-join': {
    query: `SELECT s.id, town, COUNT(p.id) n, SUM(fee) fees
      FROM senders s LEFT JOIN parcels p ON sender = s.id AND fee > 800 GROUP BY s.id, town`,
    change: RAISE_A_TENTH,
  },
  exists: {
    query: 'SELECT id, town FROM senders s WHERE EXISTS (SELECT 1 FROM parcels WHERE sender = s.id AND fee > 900)',
    change: RAISE_A_TENTH,
  },
  'running-total': {
    query: `SELECT id, sender, SUM(fee) OVER (${IN_TURN}) so_far FROM parcels`,
    change: RAISE_A_TENTH,
  },
  rank: {
    query: 'SELECT id, sender, RANK() OVER (PARTITION BY sender ORDER BY fee DESC) place FROM parcels',
    change: RAISE_A_TENTH,
  },
  lag: {
    query: `SELECT id, sender, fee - LAG(fee) OVER (${IN_TURN}) rise FROM parcels`,
    change: RAISE_A_TENTH,
  },
  distinct: { query: 'SELECT DISTINCT sender, YEAR(sent) year FROM parcels', change: REASSIGN_A_TENTH },
  projection: { query: 'SELECT id, sender, fee * 2 insured, sent, label FROM parcels', change: RAISE_A_TENTH },
};
