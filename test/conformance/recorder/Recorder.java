import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.table.api.Table;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.types.Row;
import org.apache.flink.types.RowKind;
import org.apache.flink.util.CloseableIterator;

/** Runs a file of cases on Flink, and appends each answer that is not recorded yet to a file of JSON lines. */
public final class Recorder {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final int EXPRESSIONS_PER_JOB = 16;

  private TableEnvironment flink;
  private final List<String> lines = new ArrayList<>();
  private final List<String> waiting = new ArrayList<>();

  record Answer(String sql, List<String> types, List<List<String>> rows) {}

  record Refusal(String sql, String error) {}

  public static void main(String[] names) throws Exception {
    for (String name : names) {
      new Recorder().record(Path.of("cases", name + ".sql"), Path.of("answers", name + ".jsonl"));
    }
    System.exit(0);
  }

  private void record(Path cases, Path answers) throws Exception {
    List<String> wanted = Files.readAllLines(cases);
    String mode = wanted.contains("SET 'execution.runtime-mode' = 'batch'") ? "BATCH" : "STREAMING";
    flink = TableEnvironment.create(Configuration.fromMap(Map.of("execution.runtime-mode", mode,
        "parallelism.default", "1", "table.local-time-zone", "UTC", "restart-strategy.type", "none")));
    List<String> known = new ArrayList<>();
    for (String line : Files.exists(answers) ? Files.readAllLines(answers) : List.<String>of()) {
      String sql = JSON.readTree(line).get("sql").asText();
      if (wanted.contains(sql)) {
        known.add(sql);
        lines.add(line);
      }
    }
    for (String line : wanted) {
      if (line.isBlank() || line.startsWith("--") || known.contains(line)) {
        continue;
      }
      known.add(line);
      if (line.startsWith("SET ")) {
        runWaiting();
        flink.getConfig().set(line.split("'")[1], line.split("'")[3]);
      } else if (line.startsWith("CREATE ")) {
        flink.executeSql(line);
      } else if (line.matches("\\(?(SELECT|WITH|VALUES) .*")) {
        add(line, line);
      } else if (waiting.add(line) && waiting.size() == EXPRESSIONS_PER_JOB) {
        runWaiting();
      }
    }
    runWaiting();
    Files.write(answers, lines);
  }

  private void runWaiting() throws Exception {
    runTogether(List.copyOf(waiting));
    waiting.clear();
  }

  /** A job takes long to start, so expressions share one until it fails. */
  private void runTogether(List<String> expressions) throws Exception {
    if (expressions.size() < 2) {
      for (String expression : expressions) {
        add(expression, "SELECT " + expression);
      }
      return;
    }
    Answer all;
    try {
      all = run("", "SELECT " + String.join(", ", expressions));
    } catch (Exception | AssertionError error) {
      runTogether(expressions.subList(0, expressions.size() / 2));
      runTogether(expressions.subList(expressions.size() / 2, expressions.size()));
      return;
    }
    for (int i = 0; i < expressions.size(); i++) {
      List<List<String>> rows = List.of(all.rows().get(0).subList(i, i + 1));
      lines.add(JSON.writeValueAsString(new Answer(expressions.get(i), all.types().subList(i, i + 1), rows)));
    }
  }

  private void add(String name, String query) throws Exception {
    Object outcome;
    try {
      outcome = run(name, query);
    } catch (Exception | AssertionError error) {
      Throwable root = error;
      while (root.getCause() != null) {
        root = root.getCause();
      }
      outcome = new Refusal(name, root.getClass().getSimpleName() + ": " + String.valueOf(root.getMessage()).lines().findFirst().orElse(""));
    }
    lines.add(JSON.writeValueAsString(outcome));
  }

  /** The rows that are left when the changelog ends, as CAST(x AS STRING) spells them. */
  private Answer run(String name, String query) throws Exception {
    Table table = flink.sqlQuery(query);
    List<String> types = table.getResolvedSchema().getColumnDataTypes().stream().map(String::valueOf).toList();
    List<String> columns = table.getResolvedSchema().getColumnNames();
    String casts = String.join(", ", columns.stream().map(column -> "CAST(`" + column + "` AS STRING)").toList());
    Table texts = flink.sqlQuery("SELECT " + casts + " FROM " + table);
    List<List<String>> rows = new ArrayList<>();
    try (CloseableIterator<Row> changes = texts.execute().collect()) {
      while (changes.hasNext()) {
        Row change = changes.next();
        List<String> row = Arrays.asList(IntStream.range(0, columns.size()).mapToObj(i -> (String) change.getField(i)).toArray(String[]::new));
        if (change.getKind() == RowKind.INSERT || change.getKind() == RowKind.UPDATE_AFTER) {
          rows.add(row);
        } else if (!rows.remove(row)) {
          throw new IllegalStateException("Flink retracted a row that it had not given");
        }
      }
    }
    rows.sort(Comparator.comparing(String::valueOf));
    return new Answer(name, types, rows);
  }
}
