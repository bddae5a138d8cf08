import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.TableEnvironment;

/** Runs a SQL file on a Flink mini cluster in this process. Arguments: the file, and the parallelism. */
public final class FlinkJob {
  private FlinkJob() {}

  public static void main(String[] args) throws Exception {
    Configuration configuration = new Configuration();
    for (String key : new String[] {"rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"}) {
      configuration.setString(key, "127.0.0.1");
    }
    configuration.setString("execution.runtime-mode", "BATCH");
    configuration.setString("execution.batch.adaptive.auto-parallelism.enabled", "false");
    configuration.setString("pipeline.object-reuse", "true");
    configuration.setString("parallelism.default", args[1]);
    TableEnvironment tables = TableEnvironment.create(configuration);
    for (String statement : Files.readString(Path.of(args[0])).split(";")) tables.executeSql(statement).await();
    System.exit(0);
  }
}
