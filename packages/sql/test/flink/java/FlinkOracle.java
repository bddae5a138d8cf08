import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.table.api.ResultKind;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.internal.TableResultInternal;
import org.apache.flink.table.data.RowData;
import org.apache.flink.util.CloseableIterator;

/** Reads one JSON list of statements a line, runs them in a fresh Flink session, and answers with a line of JSON. */
public final class FlinkOracle {
  private static final Pattern SET = Pattern.compile("(?is)\\s*SET\\s+'(.*?)'\\s*=\\s*'(.*)'\\s*");
  private static final Map<String, String> SETTINGS =
      Map.of(
          "rest.bind-address", "127.0.0.1",
          "rest.address", "127.0.0.1",
          "rest.bind-port", "0",
          "jobmanager.bind-host", "127.0.0.1",
          "taskmanager.bind-host", "127.0.0.1",
          "parallelism.default", "1",
          "restart-strategy.type", "none",
          "table.local-time-zone", "UTC");

  /** The column types and the rows of one query. A row starts with its kind, such as "+I". */
  public record Result(List<String> names, List<String> types, List<List<String>> rows) {}

  private FlinkOracle() {}

  public static void main(String[] args) throws Exception {
    // A cluster for each job would cost far more than the job.
    MiniClusterConfiguration.Builder layout = new MiniClusterConfiguration.Builder().setNumSlotsPerTaskManager(4);
    MiniCluster cluster = new MiniCluster(layout.setConfiguration(Configuration.fromMap(SETTINGS)).build());
    cluster.start();
    int port = cluster.getRestAddress().get().getPort();
    ObjectMapper json = new ObjectMapper();
    PrintStream out = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = in.readLine(); line != null; line = in.readLine()) {
      out.println(json.writeValueAsString(answer(json.readValue(line, String[].class), port)));
    }
    System.exit(0);
  }

  private static Map<String, Object> answer(String[] statements, int port) {
    Configuration settings = Configuration.fromMap(SETTINGS);
    settings.setString("execution.target", "remote");
    settings.setString("rest.port", String.valueOf(port));
    // Flink fixes the runtime mode when a session is made.
    for (String statement : statements) {
      Matcher set = SET.matcher(statement);
      if (set.matches() && set.group(1).equals("execution.runtime-mode")) {
        settings.setString(set.group(1), set.group(2));
      }
    }
    TableEnvironment session = TableEnvironment.create(settings);
    List<Result> results = new ArrayList<>();
    MemoryConnector.TABLES.clear();
    try {
      for (String statement : statements) {
        run(session, statement, results);
      }
      return Map.of("results", results);
    } catch (Exception | AssertionError failure) {
      Throwable cause = failure;
      while (cause.getCause() != null) {
        cause = cause.getCause();
      }
      return Map.of("error", cause.toString());
    }
  }

  private static void run(TableEnvironment session, String statement, List<Result> results) throws Exception {
    Matcher set = SET.matcher(statement);
    if (set.matches()) {
      session.getConfig().set(set.group(1), set.group(2));
      return;
    }
    TableResultInternal result = (TableResultInternal) session.executeSql(statement);
    if (result.getResultKind() == ResultKind.SUCCESS) {
      return;
    }
    List<List<String>> rows = new ArrayList<>();
    CloseableIterator<RowData> iterator = result.collectInternal();
    while (iterator.hasNext()) {
      RowData row = iterator.next();
      List<String> cells = new ArrayList<>(List.of(row.getRowKind().shortString()));
      for (String cell : result.getRowDataToStringConverter().convert(row)) {
        cells.add(cell.equals("<NULL>") ? "NULL" : cell);
      }
      rows.add(cells);
    }
    List<String> names = result.getResolvedSchema().getColumnNames();
    // The result of an INSERT has a column for each of its tables.
    if (!names.get(0).matches("\\w+\\.\\w+\\.\\w+")) {
      List<String> types = result.getResolvedSchema().getColumnDataTypes().stream().map(String::valueOf).toList();
      results.add(new Result(names, types, rows));
    }
  }
}
