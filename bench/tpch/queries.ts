// TPC-H's questions, written from their descriptions in what the two dialects share. Figures from them are no TPC results.

export interface Query {
  readonly sql: string;
  /** The largest table that it reads, and a condition that the query has on its rows. One such row is changed. */
  readonly changed: readonly [table: string, condition: string];
}

const NET = 'l_price * (1 - l_discount)';
const SALES = 'line JOIN orders ON o_id = l_order';
const SUPPLIERS = 'supplier JOIN nation ON n_id = s_nation';
const EUROPEAN_STOCK = `stock JOIN supplier ON s_id = k_supplier JOIN nation ON n_id = s_nation
  JOIN region ON r_id = n_region AND r_name = 'EUROPE'`;
const GERMAN_STOCK = "stock JOIN supplier ON s_id = k_supplier JOIN nation ON n_id = s_nation WHERE n_name = 'GERMANY'";
const LATE = 'l_received > l_promised';
const AREA = "SUBSTRING(c_phone FROM 1 FOR 2) IN ('13', '17', '18', '23', '29', '30', '31')";

const during = (column: string, from: string, until: string): string =>
  `${column} >= DATE '${from}-01' AND ${column} < DATE '${until}-01'`;
const sumWhere = (condition: string, value: string): string => `SUM(CASE WHEN ${condition} THEN ${value} ELSE 0 END)`;
/** The dialects give a quotient different scales. */
const cents = (value: string): string => `CAST(${value} AS DECIMAL(20, 2))`;
const overLines = (condition: string, sql: string): Query => ({
  sql: sql.replaceAll('$lines', condition),
  changed: ['line', condition],
});

export const QUERIES: readonly Query[] = [
  overLines(
    "l_shipped <= DATE '1998-09-02'",
    `SELECT l_flag, l_state, SUM(l_units) units, SUM(l_price) gross, SUM(${NET}) net, SUM(${NET} * (1 + l_tax)) charged,
      ${cents('AVG(l_units)')} mean_units, ${cents('AVG(l_price)')} mean_price, ${cents('AVG(l_discount)')} mean_discount, COUNT(*) n
    FROM line WHERE $lines GROUP BY l_flag, l_state`,
  ),
  {
    sql: `SELECT s_balance, s_name, n_name, p_id, s_address FROM ${EUROPEAN_STOCK} JOIN part ON p_id = k_part
      WHERE p_size = 15 AND p_type LIKE '%BRASS' AND k_cost = (SELECT MIN(k_cost) FROM ${EUROPEAN_STOCK} WHERE k_part = p_id)
      ORDER BY s_balance DESC, s_name, p_id LIMIT 100`,
    changed: ['stock', 'k_part IN (SELECT p_id FROM part WHERE p_size = 15)'],
  },
  overLines(
    "l_shipped > DATE '1995-03-15'",
    `SELECT o_id, o_placed, SUM(${NET}) net FROM ${SALES} JOIN customer ON c_id = o_customer
    WHERE $lines AND o_placed < DATE '1995-03-15' AND c_segment = 'BUILDING' GROUP BY o_id, o_placed ORDER BY net DESC, o_id LIMIT 10`,
  ),
  overLines(
    LATE,
    `SELECT o_priority, COUNT(*) n FROM orders
    WHERE ${during('o_placed', '1993-07', '1993-10')} AND EXISTS (SELECT 1 FROM line WHERE l_order = o_id AND $lines) GROUP BY o_priority`,
  ),
  overLines(
    'TRUE',
    `SELECT n_name, SUM(${NET}) net FROM ${SALES} JOIN customer ON c_id = o_customer
      JOIN supplier ON s_id = l_supplier AND s_nation = c_nation JOIN nation ON n_id = s_nation JOIN region ON r_id = n_region
    WHERE r_name = 'ASIA' AND ${during('o_placed', '1994-01', '1995-01')} GROUP BY n_name`,
  ),
  overLines(
    `${during('l_shipped', '1994-01', '1995-01')} AND l_discount BETWEEN 0.05 AND 0.07 AND l_units < 24`,
    'SELECT SUM(l_price * l_discount) forgone FROM line WHERE $lines',
  ),
  overLines(
    during('l_shipped', '1995-01', '1997-01'),
    `SELECT seller.n_name origin, buyer.n_name destination, YEAR(l_shipped) y, SUM(${NET}) net
    FROM ${SALES} JOIN customer ON c_id = o_customer JOIN supplier ON s_id = l_supplier
      JOIN nation seller ON seller.n_id = s_nation JOIN nation buyer ON buyer.n_id = c_nation
    WHERE $lines AND (seller.n_name = 'FRANCE' AND buyer.n_name = 'GERMANY' OR seller.n_name = 'GERMANY' AND buyer.n_name = 'FRANCE')
    GROUP BY seller.n_name, buyer.n_name, YEAR(l_shipped)`,
  ),
  overLines(
    'TRUE',
    `SELECT YEAR(o_placed) y, ${cents(`100 * ${sumWhere("seller.n_name = 'BRAZIL'", NET)} / SUM(${NET})`)} brazilian
    FROM ${SALES} JOIN part ON p_id = l_part JOIN customer ON c_id = o_customer JOIN nation buyer ON buyer.n_id = c_nation
      JOIN region ON r_id = buyer.n_region JOIN supplier ON s_id = l_supplier JOIN nation seller ON seller.n_id = s_nation
    WHERE r_name = 'AMERICA' AND p_type = 'ECONOMY ANODIZED STEEL' AND ${during('o_placed', '1995-01', '1997-01')} GROUP BY YEAR(o_placed)`,
  ),
  overLines(
    'TRUE',
    `SELECT n_name, YEAR(o_placed) y, SUM(${NET} - k_cost * l_units) profit FROM part, ${SUPPLIERS}, stock, ${SALES}
    WHERE p_id = l_part AND s_id = l_supplier AND k_part = l_part AND k_supplier = l_supplier AND p_name LIKE '%green%'
    GROUP BY n_name, YEAR(o_placed)`,
  ),
  overLines(
    "l_flag = 'R'",
    `SELECT c_id, c_name, c_balance, c_phone, n_name, SUM(${NET}) lost
    FROM ${SALES} JOIN customer ON c_id = o_customer JOIN nation ON n_id = c_nation
    WHERE $lines AND ${during('o_placed', '1993-10', '1994-01')}
    GROUP BY c_id, c_name, c_balance, c_phone, n_name ORDER BY lost DESC, c_id LIMIT 20`,
  ),
  {
    sql: `SELECT k_part, SUM(k_cost * k_units) worth FROM ${GERMAN_STOCK} GROUP BY k_part
      HAVING SUM(k_cost * k_units) > (SELECT SUM(k_cost * k_units) * 0.0001 FROM ${GERMAN_STOCK})`,
    changed: ['stock', `k_supplier IN (SELECT s_id FROM ${SUPPLIERS} WHERE n_name = 'GERMANY')`],
  },
  overLines(
    `l_mode IN ('MAIL', 'SHIP') AND ${LATE} AND l_shipped < l_promised AND ${during('l_received', '1994-01', '1995-01')}`,
    `SELECT l_mode, ${sumWhere('o_priority <= 2', '1')} urgent, ${sumWhere('o_priority > 2', '1')} others FROM ${SALES}
    WHERE $lines GROUP BY l_mode`,
  ),
  {
    sql: `SELECT placed, COUNT(*) customers FROM (SELECT COUNT(o_id) placed
        FROM customer LEFT JOIN orders ON o_customer = c_id AND o_note NOT LIKE '%special%requests%' GROUP BY c_id) counted
      GROUP BY placed`,
    changed: ['orders', "o_note NOT LIKE '%special%requests%'"],
  },
  overLines(
    during('l_shipped', '1995-09', '1995-10'),
    `SELECT ${cents(`100 * ${sumWhere("p_type LIKE 'PROMO%'", NET)} / SUM(${NET})`)} promoted FROM line JOIN part ON p_id = l_part WHERE $lines`,
  ),
  overLines(
    during('l_shipped', '1996-01', '1996-04'),
    `WITH sold AS (SELECT l_supplier, SUM(${NET}) net FROM line WHERE $lines GROUP BY l_supplier)
    SELECT s_id, s_name, s_address, net FROM supplier JOIN sold ON l_supplier = s_id WHERE net = (SELECT MAX(net) FROM sold)`,
  ),
  {
    sql: `SELECT p_brand, p_type, p_size, COUNT(DISTINCT k_supplier) suppliers FROM stock JOIN part ON p_id = k_part
      WHERE p_brand <> 'brand 19' AND p_type NOT LIKE 'MEDIUM POLISHED%' AND p_size IN (3, 9, 14, 19, 23, 36, 45, 49)
        AND k_supplier NOT IN (SELECT s_id FROM supplier WHERE s_note LIKE '%customer%complaints%')
      GROUP BY p_brand, p_type, p_size`,
    changed: ['stock', 'k_part IN (SELECT p_id FROM part WHERE p_size = 9)'],
  },
  overLines(
    'TRUE',
    `SELECT ${cents('SUM(l_price) / 7')} yearly FROM line JOIN part ON p_id = l_part
    WHERE p_brand = 'brand 7' AND p_box = 'MED BOX' AND l_units < (SELECT AVG(l_units) * 0.2 FROM line WHERE l_part = p_id)`,
  ),
  overLines(
    'TRUE',
    `SELECT c_name, o_id, o_placed, o_total, SUM(l_units) units FROM ${SALES} JOIN customer ON c_id = o_customer
    WHERE o_id IN (SELECT l_order FROM line GROUP BY l_order HAVING SUM(l_units) > 190)
    GROUP BY c_name, o_id, o_placed, o_total ORDER BY o_total DESC, o_id LIMIT 100`,
  ),
  overLines(
    "l_mode IN ('AIR', 'REG AIR') AND l_handling = 'IN PERSON'",
    `SELECT SUM(${NET}) net FROM line, part WHERE ${['SM', 'MED', 'LG']
      .map(
        (bulk, i) => `p_id = l_part AND $lines AND p_brand = 'brand ${1 + 6 * i}' AND p_size <= ${5 + 5 * i}
          AND p_box IN ('${bulk} BOX', '${bulk} CASE', '${bulk} PACK', '${bulk} PKG') AND l_units BETWEEN ${10 * i} AND ${10 + 10 * i}`,
      )
      .join(' OR ')}`,
  ),
  overLines(
    during('l_shipped', '1994-01', '1995-01'),
    `SELECT s_name, s_address FROM ${SUPPLIERS} WHERE n_name = 'CANADA' AND s_id IN (SELECT k_supplier FROM stock
      WHERE k_part IN (SELECT p_id FROM part WHERE p_name LIKE 'forest%')
        AND k_units > (SELECT SUM(l_units) / 2 FROM line WHERE l_part = k_part AND l_supplier = k_supplier AND $lines))`,
  ),
  overLines(
    LATE,
    `SELECT s_name, COUNT(*) waits FROM ${SUPPLIERS} JOIN line own ON l_supplier = s_id JOIN orders ON o_id = l_order
    WHERE n_name = 'SAUDI ARABIA' AND o_state = 'F' AND $lines
      AND EXISTS (SELECT 1 FROM line WHERE l_order = own.l_order AND l_supplier <> own.l_supplier)
      AND NOT EXISTS (SELECT 1 FROM line WHERE l_order = own.l_order AND l_supplier <> own.l_supplier AND $lines)
    GROUP BY s_name ORDER BY waits DESC, s_name LIMIT 100`,
  ),
  {
    sql: `SELECT SUBSTRING(c_phone FROM 1 FOR 2) area, COUNT(*) customers, SUM(c_balance) balance FROM customer
      WHERE ${AREA} AND c_balance > (SELECT AVG(c_balance) FROM customer WHERE c_balance > 0 AND ${AREA})
        AND NOT EXISTS (SELECT 1 FROM orders WHERE o_customer = c_id)
      GROUP BY SUBSTRING(c_phone FROM 1 FOR 2)`,
    changed: ['orders', 'TRUE'],
  },
];
