// The tables of a wholesaler, with the proportions and ranges that TPC-H describes. They are not its own generator's rows.
import { sequence } from '../../scripts/lib/main-job.ts';

const REGIONS = {
  AFRICA: 'ALGERIA,ETHIOPIA,KENYA,MOROCCO,MOZAMBIQUE',
  AMERICA: 'ARGENTINA,BRAZIL,CANADA,PERU,UNITED STATES',
  ASIA: 'CHINA,INDIA,INDONESIA,JAPAN,VIETNAM',
  EUROPE: 'FRANCE,GERMANY,ROMANIA,RUSSIA,UNITED KINGDOM',
  'MIDDLE EAST': 'EGYPT,IRAN,IRAQ,JORDAN,SAUDI ARABIA',
};
const COLOURS =
  'azure,beige,black,blue,brown,coral,cream,cyan,forest,green,grey,ivory,khaki,lime,navy,olive,peach,pink,plum,red';
const MONEY = 'decimal(15,2)';

export const TABLES = ['region', 'nation', 'supplier', 'part', 'stock', 'customer', 'orders', 'line'];

/** A number below `limit` that follows from the row's and from `salt`. CRC32 alone would tie the columns together. */
const below = (limit: number, salt: string, row = 'n'): string =>
  `CAST(CRC32(CRC32(CONCAT('${salt}', ${row})) * 2654435761) % ${limit} AS SIGNED)`;
const oneOf = (words: string, salt: string): string => {
  const list = words.split(',');
  return `ELT(1 + ${below(list.length, salt)}, '${list.join("','")}')`;
};

/** Six million lines are TPC-H's scale 1. */
export function tablesSql(lines: number): string {
  const [suppliers = 0, parts = 0, customers = 0, orders = 0] = [600, 30, 40, 4].map((share) =>
    Math.ceil(lines / share),
  );
  const supplierOf = (part: string, which: string): string => `(${part} + ${which} * ${suppliers >> 2}) % ${suppliers}`;
  const balance = `${below(1_100_000, 'balance')} / 100 - 1000`;
  const placed = (order: string): string => `DATE '1992-01-01' + INTERVAL ${below(2406, 'placed', order)} DAY`;
  const nations = Object.values(REGIONS).join().split(',');
  return `
    CREATE TABLE region (r_id int PRIMARY KEY, r_name varchar(25));
    INSERT INTO region VALUES ${Object.keys(REGIONS)
      .map((name, i) => `(${i}, '${name}')`)
      .join()};
    CREATE TABLE nation (n_id int PRIMARY KEY, n_name varchar(25), n_region int);
    INSERT INTO nation VALUES ${nations.map((name, i) => `(${i}, '${name}', ${Math.floor(i / 5)})`).join()};
    CREATE TABLE supplier (s_id int PRIMARY KEY, s_name varchar(25), s_address varchar(40), s_nation int, s_balance ${MONEY}, s_note varchar(100));
    INSERT INTO supplier SELECT n, CONCAT('supplier ', n), MD5(n), ${below(25, 'nation')}, ${balance},
      IF(n % 200, SHA1(n), 'a customer has complaints') FROM ${sequence(suppliers)};
    CREATE TABLE part (p_id int PRIMARY KEY, p_name varchar(55), p_brand varchar(10), p_type varchar(25), p_size int, p_box varchar(10));
    INSERT INTO part SELECT n, CONCAT(${oneOf(COLOURS, 'colour')}, ' ', LEFT(MD5(n), 20)), CONCAT('brand ', ${below(25, 'brand')}),
      CONCAT_WS(' ', ${oneOf('STANDARD,SMALL,MEDIUM,LARGE,ECONOMY,PROMO', 'grade')},
        ${oneOf('ANODIZED,BURNISHED,PLATED,POLISHED,BRUSHED', 'finish')}, ${oneOf('TIN,NICKEL,BRASS,STEEL,COPPER', 'metal')}),
      1 + ${below(50, 'size')}, CONCAT(${oneOf('SM,MED,LG,JUMBO,WRAP', 'bulk')}, ' ', ${oneOf('CASE,BOX,BAG,JAR,PKG,PACK,CAN,DRUM', 'box')})
      FROM ${sequence(parts)};
    CREATE TABLE stock (k_part int, k_supplier int, k_units int, k_cost ${MONEY}, PRIMARY KEY (k_part, k_supplier), KEY (k_supplier));
    INSERT INTO stock SELECT n DIV 4, ${supplierOf('n DIV 4', '(n % 4)')}, 1 + ${below(9999, 'units')}, 1 + ${below(99_900, 'cost')} / 100
      FROM ${sequence(parts * 4)} ORDER BY n;
    CREATE TABLE customer (c_id int PRIMARY KEY, c_name varchar(25), c_nation int, c_phone varchar(15), c_balance ${MONEY}, c_segment varchar(10));
    INSERT INTO customer SELECT n, CONCAT('customer ', n), ${below(25, 'home')}, CONCAT(10 + ${below(25, 'home')}, '-', n), ${balance},
      ${oneOf('AUTOMOBILE,BUILDING,FURNITURE,MACHINERY,HOUSEHOLD', 'segment')} FROM ${sequence(customers)};
    CREATE TABLE orders (o_id bigint PRIMARY KEY, o_customer int, o_state varchar(1), o_total ${MONEY}, o_placed date, o_priority int,
      o_note varchar(80), KEY (o_customer));
    INSERT INTO orders SELECT n, ${below(Math.floor((customers * 2) / 3), 'customer')}, ${oneOf('F,O', 'state')},
      ${below(50_000_000, 'total')} / 100, ${placed('n')}, 1 + ${below(5, 'priority')}, IF(n % 90, SHA1(n), 'some special late requests')
      FROM ${sequence(orders)} ORDER BY n;
    CREATE TABLE line (l_order bigint, l_number int, l_part int, l_supplier int, l_units ${MONEY}, l_price ${MONEY}, l_discount ${MONEY},
      l_tax ${MONEY}, l_flag varchar(1), l_state varchar(1), l_shipped date, l_promised date, l_received date, l_handling varchar(25),
      l_mode varchar(10), l_note varchar(44), PRIMARY KEY (l_order, l_number), KEY (l_part, l_supplier));
    INSERT INTO line SELECT n DIV 4, n % 4, part, ${supplierOf('part', below(4, 'supplier'))}, units, units * (900 + part % 1100),
      ${below(11, 'discount')} / 100, ${below(9, 'tax')} / 100, IF(shipped > '1995-06-17', 'N', ${oneOf('R,A', 'flag')}),
      IF(shipped > '1995-06-17', 'O', 'F'), shipped, placed + INTERVAL 30 + ${below(61, 'promised')} DAY,
      shipped + INTERVAL 1 + ${below(30, 'received')} DAY, ${oneOf('IN PERSON,COLLECT,NONE,TAKE BACK', 'handling')},
      ${oneOf('REG AIR,AIR,RAIL,SHIP,TRUCK,MAIL,FOB', 'mode')}, LEFT(MD5(n), 27)
      FROM (SELECT n, ${below(parts, 'part')} part, 1 + ${below(50, 'amount')} units, ${placed('n DIV 4')} placed,
        ${placed('n DIV 4')} + INTERVAL 1 + ${below(121, 'shipped')} DAY shipped FROM ${sequence(lines)} ORDER BY n LIMIT ${lines}) drawn;
    ANALYZE TABLE ${TABLES.join()}`;
}
